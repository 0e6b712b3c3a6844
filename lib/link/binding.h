// What the bindings of the link's stages share.
#pragma once

#include "../dsp/binding.h"
#include "link.h"

#include <pybind11/eigen.h>
#include <pybind11/functional.h>

// A LinkConfig serves wherever a Link is wanted.
template <>
struct pybind11::detail::type_caster<stbd::link::Link> : type_caster_base<stbd::link::Link> {
    bool load(handle source, bool convert)
    {
        // The attribute may run Python, and an interrupt in there must not be swallowed.
        return type_caster_base::load(source, false) ||
               type_caster_base::load(source.attr("native"), convert);
    }
};

namespace stbd::binding
{

// Makes a plain struct behave as a NamedTuple. `tie` gives references to the fields in `names`.
template <typename T>
py::class_<T> record(py::module_& module, const char* name, const char* names, auto tie)
{
    const py::tuple fields = py::str(names).attr("split")(", ");
    const auto visit = [=](T& self, std::size_t index, auto visitor) {
        std::apply([&](auto&... field) { ((index-- == 0 ? visitor(field) : void()), ...); },
                   tie(self));
    };
    const auto get = [=](T& self, std::size_t index) {
        py::object value;
        visit(self, index,
              [&](const auto& field) { value = py::cast(field, py::return_value_policy::copy); });
        return value ? value : throw py::index_error();
    };
    const auto with = [=](T self, const py::args& given, const py::kwargs& named) {
        const auto set = [&](std::size_t index, py::handle value) {
            visit(self, index, [&]<typename Field>(Field& field) { field = value.cast<Field>(); });
        };
        require(given.size() <= fields.size(), "there are too many fields");
        for (std::size_t index = 0; index < given.size(); ++index)
            set(index, given[index]);
        for (const auto [key, value] : named)
            set(py::int_(fields.attr("index")(key)), value);
        return self;
    };
    py::class_<T> bound(module, name);
    bound
        .def(py::init([=](const py::args& given, const py::kwargs& named) {
            return with(T(), given, named);
        }))
        .def("_replace", with)
        .def("__getitem__", get)
        .def(
            "__eq__",
            [](const py::object& self, const py::iterable& other) {
                return py::tuple(self).equal(py::tuple(other));
            },
            py::is_operator())
        .def("__reduce__",
             [](const py::object& self) {
                 return py::make_tuple(py::type::of(self), py::tuple(self));
             })
        .attr("_fields") = fields;
    for (std::size_t index = 0; index < fields.size(); ++index)
        bound.def_property_readonly(py::str(fields[index]).cast<std::string>().c_str(),
                                    [=](T& self) { return get(self, index); });
    return bound;
}

#define RECORD(Type, ...)                                                                          \
    record<Type>(module, #Type, #__VA_ARGS__, [](Type& self) {                                     \
        auto& [__VA_ARGS__] = self;                                                                \
        return std::tie(__VA_ARGS__);                                                              \
    })

// Makes fields, and methods that take nothing, into attributes: up to 16, as each scan does one.
#define READ_ONLY(Type, ...) SCAN_16(READ_NEXT(Type, __VA_ARGS__))
#define READ_NEXT(Type, name, ...)                                                                 \
    def_property_readonly(#name, [](const Type& self) -> decltype(auto) {                          \
        return std::invoke(&Type::name, self);                                                     \
    }) __VA_OPT__(.READ_LATER CALL(Type, __VA_ARGS__))
#define READ_LATER() READ_NEXT
#define CALL ()
#define SCAN_16(...) SCAN_4(SCAN_4(SCAN_4(SCAN_4(__VA_ARGS__))))
#define SCAN_4(...) SCAN(SCAN(SCAN(SCAN(__VA_ARGS__))))
#define SCAN(...) __VA_ARGS__

} // namespace stbd::binding
