#include "wire.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "wire.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace stbd::virtual_usrp::HWY_NAMESPACE
{
namespace hn = hwy::HWY_NAMESPACE;

template <typename Tag>
HWY_INLINE void Convert(Tag d, const float* values, std::int16_t* wire)
{
    const hn::Rebind<std::int16_t, Tag> shorts;
    const auto value = LoadU(d, values), one = Set(d, 1);
    const auto bounded = IfThenZeroElse(IsNaN(value), Min(Max(value, Neg(one)), one));
    StoreU(DemoteTo(shorts, NearestInt(Mul(bounded, Set(d, full_scale)))), shorts, wire);
}

void ToWire(const float* values, std::size_t count, std::int16_t* wire)
{
    const hn::ScalableTag<float> d;
    std::size_t i = 0;
    for (; i + Lanes(d) <= count; i += Lanes(d))
        Convert(d, values + i, wire + i);
    for (; i < count; ++i)
        Convert(hn::CappedTag<float, 1>(), values + i, wire + i);
}

} // namespace stbd::virtual_usrp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace stbd::virtual_usrp
{
HWY_EXPORT(ToWire);

void to_wire(const float* values, std::size_t count, std::int16_t* wire)
{
    HWY_DYNAMIC_DISPATCH(ToWire)(values, count, wire);
}

} // namespace stbd::virtual_usrp
#endif
