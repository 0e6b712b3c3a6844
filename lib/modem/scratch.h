// Working memory that a thread keeps from one frame to the next.
#pragma once

#include <cstddef>
#include <vector>

namespace stbd::modem
{

// At least `count` elements of a thread_local `store`. It grows, and is never cleared.
template <typename T>
T* room_in(std::vector<T>& store, std::size_t count)
{
    if (store.size() < count)
        store.resize(count);
    return store.data();
}

} // namespace stbd::modem
