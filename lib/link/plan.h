// The seam between planning, which is Python's, and the frames that follow it.
#pragma once

#include "link.h"

namespace stbd::link
{

// What a frame must tell its users about a design, and what the transmitter reports of it.
struct Plan {
    std::string method;
    Index design = -1; // its number, or -1 if the frame is only to sound
    std::vector<int> users{};
    std::vector<double> sinr{}; // linear, for a receiver with one gain; 0 if it is switched off
    std::vector<Index> windows{};
    Bytes taps{};                       // of JPBD's receive filters, as they are announced
    int level = 0;                      // of the control message
    Index sounded = 0;                  // the frame of the oldest among the users' latest reports
    std::vector<double> age_costs_db{}; // that the error in each user's CSI is expected to take
    Bytes heard{};                      // the users that have ever reported
    Bytes problem{};                    // why there is no design, in UTF-8, if one was tried
    Bytes images{};      // each antenna's IQ image as complex64, if the users see any
    int bare_level = -1; // of a control message in a bare frame, or -1 if that would not be heard

    double age_cost_db(std::size_t place) const
    {
        return place < age_costs_db.size() ? age_costs_db[place] : 0;
    }

    // The share of the users' sum rate that the error in their CSI is expected to cost.
    double loss_to_csi_error() const
    {
        double lost = 0, whole = 0;
        for (std::size_t i = 0; i < sinr.size(); ++i) {
            lost += std::log((1 + sinr[i]) / (1 + sinr[i] * from_decibels(-age_cost_db(i))));
            whole += std::log1p(sinr[i]);
        }
        return whole > 0 ? lost / whole : 0;
    }
};

} // namespace stbd::link
