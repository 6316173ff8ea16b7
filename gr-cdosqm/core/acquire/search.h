// Runs a batch of jobs on a snapshot.
#pragma once

#include <vector>

#include "core/acquire/job.h"
#include "core/acquire/snapshot.h"
#include "core/thread_pool.h"

namespace cdosqm {

// All jobs are for one signal, with one effort. Sets the fix of those that succeed.
void search(const TrackerConfig& config, const Snapshot& snapshot, std::vector<Job>& jobs,
            ThreadPool& pool);

}  // namespace cdosqm
