// The sizes of one link, as all of its stages see them. phy/layout.py draws the frame.
#pragma once

#include "stbd/head.h"

#include <Eigen/Core>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <string>
#include <utility>

namespace stbd::link
{

using Index = std::ptrdiff_t;
using dsp::Bytes, dsp::cfloat, dsp::require, modem::Samples;
using cdouble = std::complex<double>;
using Symbols = std::span<const cfloat>;
template <typename T>
using Rows = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr Index kPilotSpacing = 17; // subcarriers

// Python gets it as errors.BadInput.
struct BadInput : std::invalid_argument {
    using std::invalid_argument::invalid_argument;
};

struct Method {
    std::string name;
    Index period; // B_r
    bool folds;   // its symbols pass through a modulo
};

// One of the control channel's rates, and the SNR that it needs.
struct Level {
    int bits_per_symbol;
    double code_rate, needed_db;
};

// Some bytes in some OFDM symbols.
struct Format {
    Index bytes, symbols;
    int bits_per_symbol;

    auto operator<=>(const Format&) const = default;
};

// Lengths are in symbols.
struct Link {
    Index users, sps, block_period;
    double symbol_rate;
    std::uint32_t fingerprint;
    std::vector<Method> methods; // in the order that a header numbers them
    std::size_t stand_in;        // the number of any other
    std::vector<Level> levels;
    Index antennas, taps, block_len, cyclic_prefix, pilot_reach, sequence_start, sounding_len;
    Index sounding_shift, lead, subcarriers, ofdm_period, header_start, control_start, guard;
    Index silence, segments, run_blocks, run_len, payload_blocks, payload_len, data_len;
    bool like_carriers;       // The preamble is long enough to pass for some.
    std::vector<Index> quiet; // the delays of a sounding's responses that hold no echo

    std::size_t number_of(const std::string& name) const
    {
        const auto found = std::ranges::find(methods, name, &Method::name);
        return found == methods.end() ? stand_in : found - methods.begin();
    }
    const Method& method(const std::string& name) const { return methods[number_of(name)]; }

    Index header_len() const { return control_start - header_start; }
    Index payload_start(Index control) const
    {
        return control_start + control * ofdm_period + guard;
    }
    // With the link's own method, and this many OFDM symbols of a control message.
    Index usual_frame_len(Index control) const
    {
        return payload_start(control) + payload_blocks * block_period + silence;
    }
    Index run_hop() const { return (payload_blocks - run_blocks) / segments; } // in blocks

    Index data_subcarriers() const { return subcarriers - (subcarriers - 1) / kPilotSpacing - 1; }
    double bits_in_a_symbol(int level) const
    {
        const auto [bits, code_rate, _] = levels.at(level);
        return double(data_subcarriers()) * bits * code_rate;
    }
    // The last byte's room goes to the code's tail.
    Format format(int level, Index symbols) const
    {
        const auto bytes = Index(double(symbols) * bits_in_a_symbol(level)) / 8 - 1;
        return {bytes, symbols, levels[level].bits_per_symbol};
    }
    Index symbols_for(int level, Index bytes) const
    {
        return Index(std::ceil(8 * double(bytes + 1) / bits_in_a_symbol(level)));
    }
};

inline double decibels(double ratio)
{
    return 10 * std::log10(ratio);
}
inline double from_decibels(double db)
{
    return std::pow(10, db / 10);
}

template <typename Values>
double mean(const Values& values)
{
    return std::accumulate(values.begin(), values.end(), 0.0) / double(values.size());
}

// It is interpolated, so the share 0.5 gives the median.
template <typename Values>
double quantile(const Values& values, double share)
{
    std::vector<double> sorted(values.begin(), values.end());
    std::ranges::sort(sorted);
    const double place = share * double(sorted.size() - 1), below = std::floor(place);
    return std::lerp(sorted[Index(below)], sorted[Index(std::ceil(place))], place - below);
}

// The broken line through the points (x, y), which is level past its ends.
inline double interpolate(double at, const std::vector<double>& x, const std::vector<double>& y)
{
    const Index i = std::ranges::upper_bound(x, at) - x.begin();
    if (i == 0 || i == std::ssize(x))
        return i == 0 ? y.front() : y.back();
    return std::lerp(y[i - 1], y[i], (at - x[i - 1]) / (x[i] - x[i - 1]));
}

auto as_vector(auto&& samples)
{
    return Eigen::VectorXcf::Map(samples.data(), std::ssize(samples));
}

inline double energy(Symbols symbols)
{
    return as_vector(symbols).cast<cdouble>().squaredNorm();
}

} // namespace stbd::link
