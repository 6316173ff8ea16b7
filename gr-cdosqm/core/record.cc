#include "core/record.h"

namespace cdosqm {

// Not inline: moving a Value takes much code, and there are many callers.
Record& Record::set(std::string name, Value value) {
    fields.emplace_back(std::move(name), std::move(value));
    return *this;
}

}  // namespace cdosqm
