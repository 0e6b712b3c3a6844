#include "stbd/planes.h"

#include <algorithm>
#include <new>

namespace stbd::precoding
{
namespace
{

hwy::AlignedFreeUniquePtr<float[]> allocate(Index count)
{
    auto floats = hwy::AllocateAligned<float>(count);
    if (!floats)
        throw std::bad_alloc();
    return floats;
}

// An odd number of cache lines spreads a column over the whole cache.
Index odd_lines(Index floats)
{
    return round_up(floats, kMaxLanes) | kMaxLanes;
}

} // namespace

Planes::Planes(Index rows, Index columns)
    : step_(odd_lines(columns)), imag_(odd_lines(rows * step_)), data_(allocate(2 * imag_))
{
    std::fill_n(data_.get(), 2 * imag_, 0.0F);
}

float* workspace(Index rows)
{
    thread_local hwy::AlignedFreeUniquePtr<float[]> floats;
    thread_local Index held = 0;
    if (rows > held) {
        floats = allocate(rows * 2 * kMaxGroup);
        held = rows;
    }
    return floats.get();
}

} // namespace stbd::precoding
