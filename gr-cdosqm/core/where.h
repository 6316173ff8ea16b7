#pragma once

#include <algorithm>
#include <iterator>
#include <vector>

namespace cdosqm {

// Those of the items of which something holds.
template <class Item, class Holds>
std::vector<Item*> where(const std::vector<Item*>& items, Holds holds) {
    std::vector<Item*> chosen;
    std::copy_if(items.begin(), items.end(), std::back_inserter(chosen),
                 [&](Item* one) { return holds(*one); });
    return chosen;
}

}  // namespace cdosqm
