#include "pilots.h"
#include "control_channel.h"
#include "stbd/modulo.h"

namespace stbd::link
{
namespace
{

constexpr double kHit = 12; // times the cleanest run's error, whose own gain would cost 0.7 dB
constexpr double kRounding = 1e-5; // an error this small is no sign of a pulse
constexpr double kChance = 0.3;    // the most coherence that a search finds in noise
constexpr double kLuck = 0.08; // the most that it differs by between runs of one SINR, as a rule

// Interpolates the gains of the runs that were hit, in size and in phase.
void bridge(PilotFit& fit)
{
    // A residual CFO may turn them by more than half a cycle across a gap.
    cdouble steps;
    for (std::size_t run = 1; run < fit.gains.size(); ++run)
        if (!fit.is_hit(run) && !fit.is_hit(run - 1))
            steps += fit.gains[run] * conj(fit.gains[run - 1]);
    std::vector<double> places, sizes, phases;
    for (std::size_t run = 0; run < fit.gains.size(); ++run) {
        if (fit.is_hit(run))
            continue;
        const double last = phases.empty() ? 0 : phases.back();
        places.push_back(double(run));
        sizes.push_back(abs(fit.gains[run]));
        phases.push_back(last +
                         arg(fit.gains[run] * std::polar(1.0, -last - arg(steps) * double(run))));
    }
    for (std::size_t run = 0; run < fit.gains.size(); ++run)
        fit.gains[run] =
            std::polar(interpolate(double(run), places, sizes),
                       interpolate(double(run), places, phases) + arg(steps) * double(run));
}

} // namespace

double effective_sinr(const std::vector<double>& sinrs)
{
    const auto add = [](double sum, double sinr) { return sum + std::log1p(sinr); };
    return std::expm1(std::accumulate(sinrs.begin(), sinrs.end(), 0.0, add) / double(sinrs.size()));
}

bool PilotFit::is_hit(std::size_t run) const
{
    return kHit * run_sinrs.at(run) < std::ranges::max(run_sinrs);
}

Pilots::Pilots(const Link& link, int user, bool folds)
    : runs(link.segments + 1, link.run_len), hop_(link.run_hop() * link.block_len), folds_(folds)
{
    const std::string name = "pilots " + std::to_string(user);
    // Folded ones fill the period evenly. A constellation would fold onto itself at other gains
    // too.
    const auto level = [](std::uint8_t byte) {
        return float(std::sqrt(6) * ((byte + 0.5) / 256 - 0.5));
    };
    if (folds)
        std::ranges::transform(modem::random_bytes("folded " + name, 2 * runs.size()),
                               reinterpret_cast<float*>(runs.data()), level);
    else
        std::ranges::copy(random_qpsk(name, runs.size()), runs.data());
}

void Pilots::insert(cfloat* payload) const
{
    for (Index run = 0; run < runs.rows(); ++run)
        std::copy_n(&runs(run, 0), runs.cols(), payload + run * hop_);
}

PilotFit Pilots::fit_payload(Symbols payload) const
{
    require(std::ssize(payload) == (runs.rows() - 1) * hop_ + runs.cols(), "that is not a payload");
    Samples heard;
    for (Index run = 0; run < runs.rows(); ++run)
        heard.insert(heard.end(), &payload[run * hop_], &payload[run * hop_] + runs.cols());
    return fit(heard);
}

PilotFit Pilots::fit(Symbols heard) const
{
    const Index length = runs.cols(), count = std::ssize(heard) / length;
    require(count > 0 && count <= runs.rows(), "the pilots are not whole runs");
    PilotFit fit{.gains{}, .known{runs.data(), runs.data() + count * length}};
    std::vector<double> errors; // the energy that each run has left at unit gain
    for (Index run = 0; run < count && !folds_; ++run) {
        const auto [gain, residual] = dsp::fit_gain(&heard[run * length], &runs(run, 0), length);
        fit.gains.push_back(gain);
        errors.push_back(residual / norm(gain));
    }
    const auto is_usable = [](cdouble gain) { return 0 < abs(gain) && abs(gain) < HUGE_VAL; };
    if ((folds_ && !unfold(heard, fit, errors)) || !std::ranges::all_of(fit.gains, is_usable))
        return {.gains = std::vector<cdouble>(count, 1.0), .known = fit.known};

    // Fitting a run's gain hides one symbol's error in it, and adds up to one to the data.
    const auto sinr_of = [n = double(length)](double error) {
        return 1 / (error / n * (n + 1) / (n - 1) + 1e-12);
    };
    const auto [least, most] = std::ranges::minmax(errors);
    fit.sinr = sinr_of(mean(errors));
    if (most > kHit * least + kRounding * double(length)) {
        for (const double error : errors)
            fit.run_sinrs.push_back(sinr_of(error + kRounding * double(length)));
        fit.sinr = effective_sinr(fit.run_sinrs);
        bridge(fit);
    }
    return fit;
}

// Each run starts from the last one's scale, and is searched if that does not do as well as it did.
bool Pilots::unfold(Symbols heard, PilotFit& fit, std::vector<double>& errors) const
{
    const Index length = runs.cols();
    std::vector<double> coherences;
    modem::Lock best{0, -1, 0};
    Samples other(length);
    for (Index at = 0; at < std::ssize(fit.known); at += length) {
        const cfloat *run = &heard[at], *known = runs.data() + at;
        const double enough = std::max(kSure, best.coherence - kLuck);
        if (at > 0)
            best = modem::refine_lock(run, known, length, best.scale, &fit.known[at]);
        for (const int reach : {kNear, kFar}) {
            if (best.coherence > enough)
                break;
            const cfloat scale = modem::search_scale(run, known, length, reach);
            const modem::Lock found = modem::refine_lock(run, known, length, scale, other.data());
            if (found.coherence > best.coherence + (found.coherence < kSure ? kLuck : 0)) {
                best = found;
                std::ranges::copy(other, &fit.known[at]);
            }
        }
        fit.gains.push_back(1.0 / cdouble(best.scale));
        errors.push_back(best.error);
        coherences.push_back(best.coherence);
    }
    fit.locked = std::ranges::min(coherences) > kSure;
    return mean(coherences) >= kChance;
}

double Pilots::coherence(Symbols heard, int reach) const
{
    require(std::ssize(heard) == runs.cols() && reach > 0 && reach <= kFar, "that is not one run");
    const cfloat scale = modem::search_scale(heard.data(), runs.data(), heard.size(), reach);
    return modem::refine_lock(heard.data(), runs.data(), heard.size(), scale,
                              Samples(heard.size()).data())
        .coherence;
}

} // namespace stbd::link
