// The calls that only Linux has. Elsewhere, each does the nearest portable thing.
#pragma once

#include <algorithm>
#include <thread>

#ifdef __linux__
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace cdosqm {

// Those that this process may run on.
inline int usable_cores() {
#ifdef __linux__
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) ? 1 : CPU_COUNT(&cores);
#else
    return std::max(1u, std::thread::hardware_concurrency());
#endif
}

// Of the calling thread alone. Elsewhere the niceness is the whole process's, so it stays.
inline void raise_niceness([[maybe_unused]] int steps) {
#ifdef __linux__
    setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + steps);
#endif
}

}  // namespace cdosqm
