// Follows phase noise from symbol to symbol, on the data's own decisions.
#pragma once

#include "stbd/coding.h"

namespace stbd::modem
{

// Each symbol's distance from its nearest point, faded to zero at the decision boundaries, and
// times weights[i % period]. Returns the share of a small shift of the symbols that shows in the
// errors: 1 where decisions are sure, and 0 where they are guesses. Symbols that fold must have
// been folded.
double decision_errors(const Qam& qam, const cfloat* symbols, const float* weights,
                       std::size_t period, std::size_t count, cfloat* errors);

// `errors` are those decision errors, carried back to the `received` samples. Each sample's phase
// is predicted from its neighbours' errors alone, so its own noise is never taken for phase, and
// the prediction is scaled by how well it does. `changes` gets what to add to each sample. Returns
// how many standard deviations that fit stands above chance.
double phase_changes(const cfloat* received, const cfloat* errors, std::size_t count, double slope,
                     cfloat* changes);

} // namespace stbd::modem
