// 802.15.4 at 2.4 GHz.
#pragma once

#include "radio.h"
#include "versions.h"

#include <ns3/double.h>
#include <ns3/lr-wpan-csmaca.h>
#include <ns3/lr-wpan-error-model.h>
#include <ns3/lr-wpan-mac-header.h>
#include <ns3/lr-wpan-net-device.h>
#include <ns3/lr-wpan-spectrum-value-helper.h>
#include <ns3/single-model-spectrum-channel.h>

class WpanRadio : public Radio {
  public:
    static Ptr<SpectrumChannel> MediumOf(Ptr<Air> air) {
        auto medium = CreateObject<SingleModelSpectrumChannel>();
        medium->SetAttribute("MaxLossDb", DoubleValue(-FAINTEST_DBM));
        medium->AddPropagationLossModel(air);
        medium->SetPropagationDelayModel(CreateObject<StrongestFirst>(air));
        return medium;
    }

    WpanRadio(Network& network, Ptr<SpectrumChannel> medium) : Radio(network) {
        csma ? InstallWithMac(medium) : InstallBare(medium);
        phy->SetMobility(node->GetObject<MobilityModel>());
        phy->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&WpanRadio::Began, this));
    }

    Time Duration(const Transmission&) const override {
        return DurationOf(script.packet_bytes + HEADER_BYTES + CHECKSUM_BYTES);
    }

    Time Gap() const override {
        return script.packet_bytes + HEADER_BYTES + CHECKSUM_BYTES > SHORT_BYTES ? LIFS : SIFS;
    }

  private:
    static constexpr int PREAMBLE_BYTES = 6, HEADER_BYTES = 9, CHECKSUM_BYTES = 2, ACK_BYTES = 5;
    static constexpr int SHORT_BYTES = 18;  // a longer frame is followed by the long spacing
    static constexpr int SUCCESS = 0;       // in every version, under different names
    const Time SIFS = MicroSeconds(192), LIFS = MicroSeconds(640);

    static Time DurationOf(int bytes) { return MicroSeconds(32 * (PREAMBLE_BYTES + bytes)); }

    void InstallBare(Ptr<SpectrumChannel> medium) {
        phy = CreateObject<LrWpanPhy>();
        phy->SetErrorModel(CreateObject<LrWpanErrorModel>());
        phy->SetChannel(medium);
        phy->SetPdDataIndicationCallback(MakeCallback(&WpanRadio::Decoded, this));
        medium->AddRx(phy);
    }

    void InstallWithMac(Ptr<SpectrumChannel> medium) {
        auto device = CreateObject<LrWpanNetDevice>();
        device->SetChannel(medium);
        node->AddDevice(device);
        phy = device->GetPhy();
        mac = device->GetMac();
        mac->SetShortAddress(AddressOf<Mac16Address, 2>(index));
        mac->SetPanId(0);
        // The MAC's own waits are shorter than a packet, so it gives up early, and Csma backs off.
        mac->SetMacMaxFrameRetries(0);
        device->GetCsmaCa()->SetMacMinBE(1);
        device->GetCsmaCa()->SetMacMaxCSMABackoffs(1);
        mac->SetMcpsDataIndicationCallback(MakeCallback(&WpanRadio::Delivered, this));
        mac->SetMcpsDataConfirmCallback(MakeCallback(&WpanRadio::Confirmed, this));
    }

    void Retune(int channel_number) override {
        SetWpanChannel(phy, channel_number);
        LrWpanSpectrumValueHelper spectra;
        auto noise = spectra.CreateNoisePowerSpectralDensity(channel_number);
        *noise *= std::pow(10, script.noise_dbm / 10 - 3) / spectra.TotalAvgPower(noise, channel_number);
        phy->SetNoisePowerSpectralDensity(noise);
        phy->SetTxPowerSpectralDensity(spectra.CreateTxPowerSpectralDensity(tuning.dbm, channel_number));
        if (!csma)
            phy->PlmeSetTRXStateRequest(tuning.listening ? IEEE_802_15_4_PHY_RX_ON : IEEE_802_15_4_PHY_TX_ON);
    }

    void Transmit(Ptr<Packet> payload, const Transmission& job) override {
        auto to = AddressOf<Mac16Address, 2>(job.to);
        if (csma) {
            McpsDataRequestParams request;
            request.m_dstAddr = to;
            request.m_txOptions = TX_OPTION_ACK;
            return mac->McpsDataRequest(request, payload);
        }
        LrWpanMacHeader header(LrWpanMacHeader::LRWPAN_MAC_DATA, 0);
        header.SetSrcAddrMode(SHORT_ADDR);
        header.SetDstAddrMode(SHORT_ADDR);
        header.SetPanIdComp();
        header.SetSrcAddrFields(0, AddressOf<Mac16Address, 2>(index));
        header.SetDstAddrFields(0, to);
        payload->AddHeader(header);
        payload->AddPaddingAtEnd(CHECKSUM_BYTES);
        phy->PdDataRequest(payload->GetSize(), payload);
    }

    void Began(Ptr<const Packet> packet) {
        Aired(packet->GetSize() == ACK_BYTES ? last_heard : index, DurationOf(packet->GetSize()));
    }

    void Decoded(uint32_t, Ptr<Packet> packet, uint8_t) {
        LrWpanMacHeader header;
        packet->PeekHeader(header);
        Heard(RadioAt(header.GetShortSrcAddr()));
    }

    void Delivered(McpsDataIndicationParams indication, Ptr<Packet>) {
        Heard(last_heard = RadioAt(indication.m_srcAddr));
    }

    void Confirmed(McpsDataConfirmParams end) { Done(int(end.m_status) == SUCCESS); }

    Ptr<LrWpanPhy> phy;
    Ptr<LrWpanMac> mac;
    int last_heard = 0;
};
