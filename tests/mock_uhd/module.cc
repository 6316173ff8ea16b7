// A UHD device of `type=mock`, for the real multi_usrp. See player.h for its samples and cues.
//
// It is a B210, whose channels share an oscillator, or with `product=X310` one that tunes them
// apart. Once unplugged it throws from its destructor, as a B200 does. With the cue `throws` its
// reads throw too.
#include <cmath>
#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/version.hpp>

#include "../mock_soapy/player.h"

namespace {

using Names = std::vector<std::string>;
using Metadata = uhd::rx_metadata_t;
constexpr long kPacketSamples = 2040;  // in a B200's frame
constexpr double kClockHz = 100e6;

struct Hardware {
    Player player;
    long frames;
    double rate_hz = 1e6, centre_hz[2] = {1e9, 1e9};

    ~Hardware() {
        player.note(player.is_dead() ? "destructor throws" : "close");
        if (player.is_dead()) submit();
    }
    static void submit() { throw uhd::usb_error(-4, "usb tx4 submit failed"); }
};

class Streamer : public uhd::rx_streamer {
public:
    Streamer(std::shared_ptr<Hardware> hardware, size_t channels)
        : hardware_(hardware), channels_(channels) {}

    size_t get_num_channels() const override { return channels_; }
    size_t get_max_num_samps() const override { return kPacketSamples; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
        hardware_->player.stop();
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS)
            hardware_->player.start(channels_, 4, hardware_->rate_hz, kPacketSamples,
                                    hardware_->frames);
    }

    size_t recv(const buffs_type& buffers, size_t count, Metadata& metadata, double timeout_s,
                bool one_packet) override {
        Player& player = hardware_->player;
        if (player.is_dead() && player.has("throws"))
            throw uhd::io_error("usb rx6 transfer status: LIBUSB_TRANSFER_NO_DEVICE");
        void* const pointers[] = {buffers[0], buffers[channels_ - 1]};
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(player.position(), hardware_->rate_hz);
        if (one_packet) count = std::min<long>(count, kPacketSamples);
        const long got = player.read(pointers, count, timeout_s);
        metadata.error_code = got >= 0                   ? Metadata::ERROR_CODE_NONE
                              : got == Player::kOverflow ? Metadata::ERROR_CODE_OVERFLOW
                                                         : Metadata::ERROR_CODE_TIMEOUT;
        return std::max(got, 0L);
    }

#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) override {}
#endif

private:
    const std::shared_ptr<Hardware> hardware_;
    const size_t channels_;
};

class Mock : public uhd::device {
public:
    explicit Mock(const uhd::device_addr_t& args)
        : hardware_(new Hardware{Player(args["folder"]), args.cast<long>("num_recv_frames", 16)}) {
        Hardware& hardware = *hardware_;
        if (args.has_key("recv_buff_size"))
            hardware.frames = args.cast<double>("recv_buff_size", 0) / (4 * kPacketSamples);
        hardware.player.note("buffer", hardware.frames * kPacketSamples);
        const std::string product = args.get("product", "B210"), board = "/mboards/0/";
        _type = USRP;
        _tree = uhd::property_tree::make();
        add<std::string>("/name", "mock");
        add(board + "name", product);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = "1";
        add(board + "eeprom", eeprom);
        add(board + "tick_rate", kClockHz);
        add(board + "time/now", uhd::time_spec_t());
        add(board + "rx_subdev_spec", uhd::usrp::subdev_spec_t("A:0 A:1"));
        add(board + "sensors", 0);
        add(board + "rx_codecs/A/gains", 0);
        add_choice(board + "clock_source", {"internal", "external"}, "clock");
        for (int k : {0, 1}) {
            const std::string number = std::to_string(k), dsp = board + "rx_dsps/" + number,
                              front = board + "dboards/A/rx_frontends/" + number;
            add_setting(dsp + "/rate", 1e5, kClockHz).set_coercer([&](double hz) {
                return hardware.rate_hz = kClockHz / std::round(kClockHz / hz);
            });
            add_setting(dsp + "/freq", 0, 0);
            double& centre_hz = hardware.centre_hz[product == "B210" ? 0 : k];
            add_setting(front + "/freq", 70e6, 6e9)
                .add_coerced_subscriber([&](double hz) { centre_hz = hz; })
                .set_publisher([&] { return centre_hz; });
            add_setting(front + "/gains/PGA", 0, 76, 1);
            add_setting(front + "/bandwidth", 0.2e6, 56e6)
                .set_coercer([](double hz) { return std::min(hz, 56e6); })
                .set(56e6);
            add_choice(front + "/antenna", {"TX/RX", "RX2"}, "antenna " + number);
            add<std::string>(front + "/name", "RX" + number);
            add<std::string>(front + "/connection", "IQ");
            add(front + "/use_lo_offset", false);
            add(front + "/sensors", 0);
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override {
        hardware_->player.note("wire", args.otw_format);
        return std::make_shared<Streamer>(hardware_, args.channels.size());
    }
    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t&) override { return nullptr; }
    bool recv_async_msg(uhd::async_metadata_t&, double) override { return false; }

private:
    template <class T>
    uhd::property<T>& add(const std::string& path, const T& value) {
        return _tree->create<T>(path).set(value);
    }
    uhd::property<double>& add_setting(const std::string& path, double least, double most,
                                       double step = 0) {
        add(path + "/range", uhd::meta_range_t(least, most, step));
        return add(path + "/value", least);
    }
    void add_choice(const std::string& path, const Names& options, const std::string& name) {
        add(path + "/options", options);
        add(path + "/value", options[0]).add_coerced_subscriber([=](const std::string& value) {
            hardware_->player.note(name, value);
        });
    }

    const std::shared_ptr<Hardware> hardware_;
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint) {
    if (hint.get("type", "") != "mock" || has_cue(hint["folder"], "unplugged")) return {};
    return {uhd::device_addr_t("type=mock,serial=1,folder=" + hint["folder"])};
}

uhd::device::sptr make(const uhd::device_addr_t& args) {
    return std::make_shared<Mock>(args);
}

const bool is_registered = (uhd::device::register_device(find, make, uhd::device::USRP), true);

}  // namespace
