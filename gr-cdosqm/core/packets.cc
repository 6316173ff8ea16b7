#include "core/packets.h"

#include <cereal/archives/binary.hpp>
#include <cstring>
#include <istream>
#include <ostream>
#include <stdexcept>
#include <utility>

#include "core/serialise.h"

namespace cdosqm {

CDOSQM_FIELDS(SatelliteId, x.signal, x.prn)
CDOSQM_FIELDS(JsonText, x.text)
CDOSQM_FIELDS(Record, x.type, x.t_s, x.satellite, x.fields)
CDOSQM_FIELDS(Profile, x.in_phase, x.quadrature, x.covariance, x.mean_squares)
CDOSQM_FIELDS(SignalSetup, x.name, x.carrier_hz, x.chip_rate_hz, x.parts_per_chip, x.spacing_chips,
              x.bins, x.profile, x.columns, x.before, x.depths, x.prns, x.duty, x.period_s)
CDOSQM_FIELDS(Setup, x.rate_hz, x.if_hz, x.block_s, x.live, x.signals, x.integration_s,
              x.smoothing_s, x.fast_s, x.metrics)
CDOSQM_FIELDS(EdgeBlock, x.id, x.cn0_hz, x.doppler_hz, x.prompt, x.samples, x.flat_sums,
              x.flat_samples, x.jitter_chips, x.unsampled_chips, x.lock, x.is_inverted, x.is_turned,
              x.transmitter, x.sums, x.counts, x.quadrature_sums, x.neighbours)
CDOSQM_FIELDS(Notches, x.offsets_hz, x.width_hz)
CDOSQM_FIELDS(SatelliteState, x.id, x.lock, x.gap_at, x.period_s, x.code_delay_s, x.carrier_cycles,
              x.doppler_hz, x.cn0_hz, x.amplitude, x.polarity, x.first_period, x.symbols)
CDOSQM_FIELDS(Tick, x.index, x.end_s, x.noise_autocorrelation, x.bandwidth_hz, x.notches, x.blocks,
              x.states)
CDOSQM_FIELDS(States, x.end_s, x.satellites, x.decoded)
CDOSQM_FIELDS(SatelliteCdos, x.id, x.cn0_dbhz, x.doppler_hz, x.duration_s, x.values, x.samples,
              x.covariance, x.bias, x.residual_carrier, x.residual_carrier_sigma, x.transmitter,
              x.fault_share, x.relocks, x.polarity, x.profile)
CDOSQM_FIELDS(CdoEpoch, x.end_s, x.bandwidth_hz, x.satellites)
CDOSQM_FIELDS(TrackingFault, x.id, x.t_s, x.reason, x.fot, x.jump_m)
CDOSQM_FIELDS(Estimate, x.values, x.covariance)
CDOSQM_FIELDS(Window, x.views, x.averaged_s, x.bias, x.epoch_s, x.held_s, x.memory_s,
              x.is_exponential, x.absent_s, x.since_absence_s)
CDOSQM_FIELDS(EpochPart, x.weights, x.bias, x.views)
CDOSQM_FIELDS(SatelliteMetrics, x.cdos, x.rising, x.rising_sigma, x.falling, x.windows, x.profile,
              x.asymmetry)
CDOSQM_FIELDS(Selection, x.t_s, x.prns)
template <typename Archive>
void serialize(Archive&, End&) {}
CDOSQM_FIELDS(MetricEpoch, x.end_s, x.bandwidth_hz, x.satellites)

namespace {

struct Header {
    uint32_t mark, size;
};
constexpr uint32_t kMark = 0x514f4443;  // "CDOQ"

struct Appender : std::streambuf {
    explicit Appender(Bytes& bytes) : bytes(bytes) {}
    std::streamsize xsputn(const char* text, std::streamsize count) override {
        const auto* from = reinterpret_cast<const uint8_t*>(text);
        bytes.insert(bytes.end(), from, from + count);
        return count;
    }
    Bytes& bytes;
};

struct Reader : std::streambuf {
    Reader(char* from, size_t size) { setg(from, from, from + size); }
};

// The size of the packet that starts here, or of its header until that is whole.
size_t needed_bytes(const uint8_t* bytes, size_t count) {
    Header header;
    if (count < sizeof header) return sizeof header;
    std::memcpy(&header, bytes, sizeof header);
    if (header.mark != kMark) {
        throw std::invalid_argument(
            "its input is not from a cdosqm block: connect tracker, CDO accumulator, metric "
            "smoother and SQM detector in that order");
    }
    return sizeof header + header.size;
}

Packet decode(const uint8_t* bytes, size_t count) {
    Reader reader(reinterpret_cast<char*>(const_cast<uint8_t*>(bytes)) + sizeof(Header),
                  count - sizeof(Header));
    std::istream stream(&reader);
    cereal::BinaryInputArchive archive(stream);
    Packet packet;
    archive(packet);
    return packet;
}

}  // namespace

void encode(const Packet& packet, Bytes& out) {
    const size_t start = out.size();
    out.resize(start + sizeof(Header));
    Appender appender(out);
    std::ostream stream(&appender);
    cereal::BinaryOutputArchive archive(stream);
    archive(packet);
    const Header header{kMark, static_cast<uint32_t>(out.size() - start - sizeof(Header))};
    std::memcpy(&out[start], &header, sizeof header);
}

void PacketReader::read(const uint8_t* bytes, size_t count,
                        const std::function<void(Packet)>& use) {
    const auto missing = [&] { return needed_bytes(begun_.data(), begun_.size()) - begun_.size(); };
    for (size_t taken; count > 0; bytes += taken, count -= taken) {
        if (begun_.empty() && (taken = needed_bytes(bytes, count)) <= count) {
            use(decode(bytes, taken));
            continue;
        }
        taken = std::min(missing(), count);
        begun_.insert(begun_.end(), bytes, bytes + taken);
        if (missing() > 0) continue;
        const Bytes whole = std::exchange(begun_, {});
        use(decode(whole.data(), whole.size()));
    }
}

}  // namespace cdosqm
