// What the transmitter knows of one user's channel. Times are in frames of the nominal length.
#pragma once

#include "messages.h"
#include "stbd/predictor.h"

#include <deque>

namespace stbd::link
{

// A design that followed bursts of interference would be out of step with them, so they are left
// out. Noise that moves with the signal shows a receiver's gain or phase noise, and is followed.
class NoiseFloor
{
public:
    // The signal's amplitude has stepped by `growth`. A receiver's gain moves the noise with it,
    // and a shadow does not. Returns the floor.
    double add(Index frame, double noise_power, double signal_power, double growth);

private:
    double power_ = HUGE_VAL;
    double share_ = 0; // the latest noise that was no burst, over its signal
    std::deque<double> recent_;
    Index calm_at_ = 0;
};

// One epoch of a user's reports, or taps that were given in their place.
class UserCsi
{
public:
    using Taps = modem::Forecaster::Taps;

    UserCsi(Taps taps, double noise_power) : taps(std::move(taps)), noise_power(noise_power) {}
    // If only the user's timing has changed since the `earlier` epoch, that one's forecasts serve
    // until this one can make its own. The pilots show the user which timing a payload has.
    UserCsi(const ChannelReport& first, std::shared_ptr<modem::Forecaster> predictor,
            const std::optional<UserCsi>& earlier, Index sounding_period);

    // `sounding_gain` is that of a tap's SNR over a symbol's.
    void add(const ChannelReport& report, double time, double sounding_gain);
    // Brings the taps to `time`. Returns whether they have changed enough for a new design.
    bool advance(double time);
    Taps forecast(double time) const;

    Taps taps; // to design for
    double noise_power;
    double interference = 0; // the power that the taps' error is expected to add to that
    double noise_share = 1;  // of all that disturbs the user under the present design
    double margin_db = 0;    // extra protection for the control message
    ChannelReport last;

private:
    std::shared_ptr<modem::Forecaster> predictor_, serving_;
    NoiseFloor noise_floor_;
    double floor_ = 0;
    double least_error_ = 0; // over the taps' energy
    Index reports_ = 0;
    bool predicts_ = false; // A first sounding may be spoilt, so no lone one is handed on.
};

} // namespace stbd::link
