// Fine timing, from a payload's pilots. Times are in symbols.
#pragma once

#include "stbd/history.h"

namespace stbd::modem
{

// How much later runs of pilots should be sampled: by shift + tilt * time.
struct TimingLine {
    double shift, tilt;
};
// A weighted line through the timing errors of runs of `length` symbols, centred at `times`.
TimingLine fit_timing(const cfloat* heard, const cfloat* slopes, const cfloat* known,
                      std::size_t length, const std::vector<double>& times);

} // namespace stbd::modem
