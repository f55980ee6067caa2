// 802.11a and 802.11g.
#pragma once

#include "radio.h"
#include "versions.h"

#include <ns3/boolean.h>
#include <ns3/double.h>
#include <ns3/erp-ofdm-phy.h>
#include <ns3/string.h>
#include <ns3/txop.h>
#include <ns3/wifi-mac-queue.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-net-device.h>
#include <ns3/wifi-psdu.h>
#include <ns3/yans-wifi-helper.h>
#include <ns3/yans-wifi-phy.h>

class WifiRadio : public Radio {
  public:
    static Ptr<YansWifiChannel> MediumOf(Ptr<Air> air) {
        auto medium = CreateObject<YansWifiChannel>();
        medium->SetPropagationLossModel(air);
        medium->SetPropagationDelayModel(CreateObject<StrongestFirst>(air));
        return medium;
    }

    WifiRadio(Network& network, Ptr<YansWifiChannel> medium) : Radio(network) {
        YansWifiPhyHelper phys;
        phys.SetChannel(medium);
        phys.SetErrorRateModel("ns3::NistErrorRateModel");
        phys.Set("RxNoiseFigure", DoubleValue(script.noise_dbm - THERMAL_DBM));
        phys.Set("RxSensitivity", DoubleValue(FAINTEST_DBM));  // or faint signals do not interfere
        phys.Set("ChannelSwitchDelay", TimeValue(NanoSeconds(script.guard_ns)));
        phys.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi",
                                       DoubleValue(FAINTEST_DBM));
        phys.SetFrameCaptureModel("ns3::SimpleFrameCaptureModel");
        csma ? InstallWithMac(phys) : InstallBare(phys);
        phy->TraceConnectWithoutContext("PhyTxPsduBegin", MakeCallback(&WifiRadio::Began, this));
    }

    Time Duration(const Transmission& job) const override {
        int bytes = script.packet_bytes + HEADER_BYTES;
        return WifiPhy::CalculateTxDuration(bytes, VectorOf(job), band);
    }

    Time Gap() const override { return phy->GetSifs(); }

  private:
    static constexpr double THERMAL_DBM = -100.9655;  // at 290 K, over 20 MHz
    static constexpr int HEADER_BYTES = 28;           // with the checksum

    void InstallBare(const WifiPhyHelper& phys) {
        auto device = CreateObject<WifiNetDevice>();
        device->SetNode(node);
        device->SetStandard(standard);
        phy = phys.Create(node, device)[0];
        phy->SetMobility(node->GetObject<MobilityModel>());
        phy->ConfigureStandard(standard);
        phy->SetReceiveOkCallback(MakeCallback(&WifiRadio::Decoded, this));
        phy->Initialize();
    }

    // Tuned on paper-30-wifi. With ns-3's threshold of -82 dBm, hidden senders starve some links.
    void InstallWithMac(WifiPhyHelper& phys) {
        phys.Set("CcaSensitivity", DoubleValue(script.noise_dbm));
        WifiHelper wifi;
        wifi.SetStandard(standard);
        wifi.SetRemoteStationManager("ns3::IdealWifiManager", "BerThreshold", DoubleValue(1e-5));
        WifiMacHelper macs;
        macs.SetType("ns3::AdhocWifiMac", "QosSupported", BooleanValue(false));
        auto device = DynamicCast<WifiNetDevice>(wifi.Install(phys, macs, node).Get(0));
        phy = device->GetPhy();
        mac = device->GetMac();
        mac->SetAddress(AddressOf<Mac48Address, 6>(index));
        mac->GetTxop()->SetMinCw(31);
        mac->GetTxop()->GetWifiMacQueue()->SetMaxDelay(NanoSeconds(script.frame_ns) + Hours(1));
        mac->SetForwardUpCallback(MakeCallback(&WifiRadio::Delivered, this));
        mac->TraceConnectWithoutContext("AckedMpdu", MakeCallback(&WifiRadio::Acked, this));
        mac->TraceConnectWithoutContext("DroppedMpdu", MakeCallback(&WifiRadio::Dropped, this));
    }

    void Retune(int channel_number) override {
        phy->SetTxPowerStart(tuning.dbm);
        phy->SetTxPowerEnd(tuning.dbm);
        if (phy->GetChannelNumber() != channel_number)
            phy->SetOperatingChannel(WifiPhy::ChannelTuple(channel_number, 20, band, 0));
    }

    void Transmit(Ptr<Packet> payload, const Transmission& job) override {
        auto to = AddressOf<Mac48Address, 6>(job.to);
        if (csma) return mac->Enqueue(payload, to);
        WifiMacHeader header(WIFI_MAC_DATA);
        header.SetAddr1(to);
        header.SetAddr2(AddressOf<Mac48Address, 6>(index));
        phy->Send(Create<WifiPsdu>(payload, header), VectorOf(job));
    }

    WifiTxVector VectorOf(const Transmission& job) const {
        uint64_t bps = std::llround(1e6 * job.mbps);
        WifiMode mode = is_g ? ErpOfdmPhy::GetErpOfdmRate(bps) : OfdmPhy::GetOfdmRate(bps);
        return WifiTxVector(mode, 0, WIFI_PREAMBLE_LONG, GuardInterval(800), 1, 1, 0, 20, false);
    }

    void Began(WifiConstPsduMap psdus, WifiTxVector vector, double) {
        const WifiMacHeader& header = psdus.begin()->second->GetHeader(0);
        int owner = header.IsAck() ? RadioAt(header.GetAddr1()) : index;
        Aired(owner, WifiPhy::CalculateTxDuration(psdus, vector, band));
    }

    void Decoded(Ptr<const WifiPsdu> psdu, RxSignalInfo, WifiArgument<WifiTxVector>,
                 WifiArgument<std::vector<bool>>) {
        Heard(RadioAt(psdu->GetAddr2()));
    }

    void Delivered(Ptr<const Packet>, Mac48Address from, Mac48Address) { Heard(RadioAt(from)); }
    void Acked(Ptr<const WifiMpdu>) { Done(true); }
    void Dropped(WifiMacDropReason, Ptr<const WifiMpdu>) { Done(false); }

    const bool is_g = script.standard == "802.11g";
    const WifiStandard standard = is_g ? WIFI_STANDARD_80211g : WIFI_STANDARD_80211a;
    const WifiPhyBand band = is_g ? WIFI_PHY_BAND_2_4GHZ : WIFI_PHY_BAND_5GHZ;
    Ptr<WifiPhy> phy;
    Ptr<WifiMac> mac;
};
