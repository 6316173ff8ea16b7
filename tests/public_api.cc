// The installed headers and library. test_install.py builds this, and makes the files that it
// reads.
#define DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN
#include <doctest/doctest.h>
#include <gnuradio/blocks/file_source.h>
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/cdosqm/cdo_accumulator.h>
#include <gnuradio/cdosqm/epoch_vectors.h>
#include <gnuradio/cdosqm/metric_smoother.h>
#include <gnuradio/cdosqm/sqm_detector.h>
#include <gnuradio/cdosqm/tracker.h>
#include <gnuradio/top_block.h>

using namespace gr::cdosqm;

namespace {

const auto kSunday = std::chrono::system_clock::from_time_t(1767484800);

// The field of PRN 2 in each epoch.
std::vector<float> run(const plan::sptr& plan, const tracker::sptr& first,
                       const sqm_detector::sptr& last, const char* field) {
    const auto sink = gr::blocks::vector_sink_f::make();
    const gr::basic_block_sptr chain[] = {gr::blocks::file_source::make(2, "bare"),
                                          first,
                                          cdo_accumulator::make(plan),
                                          metric_smoother::make(plan),
                                          last,
                                          epoch_vectors::make(field, {2}),
                                          sink};
    const auto flowgraph = gr::make_top_block("test");
    for (size_t k = 1; k < std::size(chain); ++k) flowgraph->connect(chain[k - 1], 0, chain[k], 0);
    flowgraph->run();
    return sink->data();
}

}  // namespace

TEST_CASE("another plan brings its orbits, and the PRNs can be narrowed") {
    const auto plain = plan::load("sky.plan");
    const auto first = tracker::make(plain, "ci8");
    const auto last = sqm_detector::make(plain, "roof", kSunday);
    last->set_plan(plan::load("orbits.plan"));
    const auto elevations = run(plain, first, last, "elevation_deg");
    REQUIRE(elevations.size() == 3);
    CHECK(elevations[0] > 15);
    first->set_prns({1, 3});
    CHECK(run(plain, first, last, "fot").empty());
    CHECK(first->error().empty());
}

TEST_CASE("what does not fit is refused") {
    const auto plain = plan::load("sky.plan"), other = plan::load("other.plan");
    const auto orbits = plan::load("orbits.plan");
    CHECK_THROWS_AS(tracker::make(plain, "ci8")->set_prns({7}), std::invalid_argument);
    CHECK_THROWS_AS(tracker::make(plain, "ri8"), std::invalid_argument);
    CHECK_THROWS_AS(tracker::make(nullptr), std::invalid_argument);
    CHECK_THROWS_AS(sqm_detector::make(plain)->set_plan(other), std::invalid_argument);
    CHECK_THROWS_AS(sqm_detector::make(orbits), std::invalid_argument);
    CHECK_THROWS_AS(sqm_detector::make(orbits, "roof", kSunday + std::chrono::hours(25)),
                    std::invalid_argument);
    const auto last = sqm_detector::make(other);
    CHECK(run(plain, tracker::make(plain, "ci8"), last, "fot").empty());
    CHECK(last->error().find("different plans") != std::string::npos);
}
