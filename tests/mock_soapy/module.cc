// A SoapySDR module with three drivers. See player.h for their samples and cues.
//   hackrf   as SoapyHackRF: no time, an echoed bandwidth, and only timeouts once unplugged
//   bladerf  as a bladeRF 2: it starts with an 18 MHz filter, and its channels share an oscillator
//   twin     two channels that tune apart
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <stdexcept>

#include "player.h"

namespace {

using SoapySDR::Kwargs, SoapySDR::Range, SoapySDR::RangeList, SoapySDR::Stream;
using Names = std::vector<std::string>;

SoapySDR::ArgInfoList keys(const Names& names) {
    SoapySDR::ArgInfoList list(names.size());
    for (size_t k = 0; k < names.size(); ++k) list[k].key = names[k];
    return list;
}

class Mock : public SoapySDR::Device {
public:
    explicit Mock(const Kwargs& args)
        : player_(args.at("folder")),
          is_hackrf_(args.at("driver") == "hackrf"),
          is_bladerf_(args.at("driver") == "bladerf") {
        bandwidth_hz_[0] = bandwidth_hz_[1] = is_bladerf_ ? 18e6 : 0;
        player_.note("open");
    }
    ~Mock() override { player_.note("close"); }

    size_t getNumChannels(int) const override { return is_hackrf_ ? 1 : 2; }
    SoapySDR::ArgInfoList getSettingInfo() const override { return keys({"bias_tx"}); }
    void writeSetting(const std::string& key, const std::string& value) override {
        player_.note(key, value);
    }
    Names listAntennas(int, size_t) const override {
        return is_hackrf_ ? Names{"TX/RX"} : Names{"A", "B"};
    }
    void setAntenna(int, size_t channel, const std::string& name) override {
        player_.note("antenna", channel, name);
    }

    bool hasGainMode(int, size_t) const override { return !is_hackrf_; }
    void setGainMode(int, size_t channel, bool is_on) override {
        player_.note("agc", channel, is_on);
    }
    Names listGains(int, size_t) const override {
        return is_hackrf_ ? Names{"LNA", "AMP", "VGA"} : Names{"full"};
    }
    Range getGainRange(int, size_t, const std::string& name) const override {
        return name == "AMP" ? Range(0, 14) : name == "LNA" ? Range(0, 40) : Range(0, 62);
    }
    void setGain(int, size_t channel, const std::string& name, double gain_db) override {
        player_.note("gain", channel, name, gains_db_[channel][name] = gain_db);
    }
    double getGain(int, size_t channel, const std::string& name) const override {
        return gains_db_[channel][name];
    }

    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int, size_t channel, const std::string&, double hz, const Kwargs&) override {
        centre_hz_[is_bladerf_ ? 0 : channel] = hz;
    }
    double getFrequency(int, size_t channel, const std::string&) const override {
        return centre_hz_[is_bladerf_ ? 0 : channel];
    }

    RangeList getSampleRateRange(int, size_t) const override {
        if (!is_hackrf_) return {Range(0.52e6, 61.44e6)};
        RangeList rates;
        for (int mhz = 1; mhz <= 20; ++mhz) rates.emplace_back(mhz * 1e6, mhz * 1e6);
        return rates;
    }
    void setSampleRate(int, size_t, double rate_hz) override { rate_hz_ = rate_hz; }
    double getSampleRate(int, size_t) const override { return rate_hz_; }

    RangeList getBandwidthRange(int, size_t) const override { return {Range(0.2e6, 56e6)}; }
    void setBandwidth(int, size_t channel, double hz) override {
        player_.note("bandwidth", channel, hz / 1e6);
        bandwidth_hz_[channel] = hz;
    }
    double getBandwidth(int, size_t channel) const override { return bandwidth_hz_[channel]; }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        if (is_bladerf_) return keys({"buffers", "buflen", "transfers"});
        return keys(is_hackrf_ ? Names{"buffers"} : Names{});
    }
    Stream* setupStream(int, const std::string& format, const std::vector<size_t>& channels,
                        const Kwargs& args) override {
        if (player_.has("busy")) throw std::runtime_error("RX stream already opened");
        const auto given = [&](const char* key, long usual) {
            return args.count(key) ? std::stol(args.at(key)) : usual;
        };
        transfer_ = given("buflen", is_bladerf_ ? 4096 : 131072);
        transfers_ = given("buffers", is_bladerf_ ? 32 : 15);
        channels_ = channels.size(), item_bytes_ = SoapySDR::formatToSize(format);
        player_.note("buffer", transfer_ * transfers_);
        return reinterpret_cast<Stream*>(this);
    }
    size_t getStreamMTU(Stream*) const override { return transfer_; }
    int activateStream(Stream*, int, long long, size_t) override {
        player_.start(channels_, item_bytes_, rate_hz_, transfer_, transfers_);
        return 0;
    }
    int deactivateStream(Stream*, int, long long) override {
        player_.note("stop");
        player_.stop();
        return 0;
    }
    int readStream(Stream*, void* const* buffers, size_t count, int&, long long&,
                   long timeout_us) override {
        const long got = player_.read(buffers, std::min<long>(count, transfer_), 1e-6 * timeout_us);
        if (got >= 0) return got;
        return got == Player::kOverflow ? SOAPY_SDR_OVERFLOW : SOAPY_SDR_TIMEOUT;
    }

private:
    Player player_;
    const bool is_hackrf_, is_bladerf_;
    mutable std::map<std::string, double> gains_db_[2];
    double rate_hz_ = 0, centre_hz_[2] = {}, bandwidth_hz_[2];
    long transfer_ = 0, transfers_ = 0;
    size_t channels_ = 0, item_bytes_ = 0;
};

SoapySDR::KwargsList find(const Kwargs& args) {
    if (!args.count("driver") || !args.count("folder") || has_cue(args.at("folder"), "unplugged"))
        return {};
    return {args};
}

SoapySDR::Device* make(const Kwargs& args) {
    if (find(args).empty()) throw std::runtime_error("no device matches");
    return new Mock(args);
}

const SoapySDR::Registry hackrf("hackrf", find, make, SOAPY_SDR_ABI_VERSION),
    bladerf("bladerf", find, make, SOAPY_SDR_ABI_VERSION),
    twin("twin", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
