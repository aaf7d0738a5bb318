//! Packet captures in the pcap and pcapng formats.

use std::io::{self, Read};

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket};
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapError, create_reader};

use crate::bins::Bins;
use crate::input::{Input, Open};
use crate::{Filter, Reader, Trace, TraceError};

/// The largest block. Real packets are under 256 KiB.
const BUFFER: usize = 1 << 21;

pub(crate) fn is_capture(head: &[u8]) -> bool {
    let magic = head.try_into().map_or(0, u32::from_be_bytes);
    [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34, 0x0a0d_0d0a]
        .iter()
        .any(|&known| magic == known || magic.swap_bytes() == known)
}

pub(crate) fn read(reader: &Reader, open: Open<'_, '_>) -> Result<Trace, TraceError> {
    let mut origin = None;
    loop {
        let (mut bins, mut packets) = (
            Bins::new(reader.slot, origin)?,
            Packets { filter: &reader.filter, interfaces: Vec::new(), seen: 0, taken: 0 },
        );
        let is_cut = packets.read(open()?, &mut bins).map_err(|error| TraceError {
            cause: format!("packet {}: {}", packets.seen + 1, error.cause),
            ..error
        })?;
        let values = match bins.finish() {
            Ok(values) if values.is_empty() => {
                return Err(TraceError::new("the capture holds no whole packet", "capture again"));
            }
            Ok(values) => values,
            Err(earliest) => {
                origin = Some(earliest);
                continue;
            }
        };
        let mut notices = Vec::new();
        if is_cut {
            notices.push(format!("the capture is cut off (truncated) in the middle of a packet.\nThe {} whole packets before it are used.", packets.seen));
        }
        if packets.taken == 0 {
            notices.push(format!(
                "none of the {} packets matches.\nCheck `dscp`, `port` and `protocol`.",
                packets.seen
            ));
        }
        return Ok(Trace { name: None, values, interval: reader.slot, is_capture: true, notices });
    }
}

/// Fills the buffer on every read, and takes a compressed stream that stops early as ended.
struct Whole<'a>(Input<'a>, &'a std::sync::atomic::AtomicBool);

impl Read for Whole<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.0.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    self.1.store(true, std::sync::atomic::Ordering::Relaxed);
                    break;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

#[derive(Clone, Copy)]
struct Interface {
    link: Linktype,
    ticks_per_second: u128,
    offset: i64,
}

struct Packets<'a> {
    filter: &'a Filter,
    interfaces: Vec<Interface>,
    seen: u64,
    taken: u64,
}

fn damaged(what: &str) -> TraceError {
    TraceError::new(
        format!("the capture is damaged: {what}"),
        "repair it with editcap or pcapfix, or capture again",
    )
}

impl Packets<'_> {
    /// Bins every packet. Returns whether the file ends in the middle of one.
    fn read(&mut self, input: Input<'_>, bins: &mut Bins) -> Result<bool, TraceError> {
        let stopped_early = false.into();
        let mut blocks = create_reader(BUFFER, Whole(input, &stopped_early))
            .map_err(|_| damaged("its header cannot be read"))?;
        loop {
            match blocks.next() {
                Ok((length, block)) => {
                    self.take(&block, bins)?;
                    blocks.consume_noshift(length);
                }
                Err(PcapError::Incomplete(_)) => {
                    blocks.refill().map_err(|_| damaged("it cannot be read to its end"))?
                }
                Err(PcapError::Eof | PcapError::UnexpectedEof) => {
                    return Ok(
                        !blocks.data().is_empty() || stopped_early.load(std::sync::atomic::Ordering::Relaxed)
                    );
                }
                Err(_) => return Err(damaged("a block has an impossible length or type")),
            }
        }
    }

    fn take(&mut self, block: &PcapBlockOwned<'_>, bins: &mut Bins) -> Result<(), TraceError> {
        let (interface, seconds, ticks, length, data) = match block {
            PcapBlockOwned::Legacy(packet) => {
                (0, packet.ts_sec, packet.ts_usec.into(), packet.origlen, packet.data)
            }
            PcapBlockOwned::NG(Block::EnhancedPacket(packet)) => (
                packet.if_id,
                0,
                u64::from(packet.ts_high) << 32 | u64::from(packet.ts_low),
                packet.origlen,
                packet.data,
            ),
            other => return self.describe(other),
        };
        let Interface { link, ticks_per_second, offset } = *self
            .interfaces
            .get(interface as usize)
            .ok_or_else(|| damaged("it names an unknown interface"))?;
        let nanos = match ticks_per_second {
            1_000_000 => u128::from(ticks) * 1000,
            1_000_000_000 => ticks.into(),
            _ => u128::from(ticks) * 1_000_000_000 / ticks_per_second,
        };
        let time = i64::try_from(nanos as i128 + (i128::from(seconds) + i128::from(offset)) * 1_000_000_000);
        let counts = self.matches(link, data)? != self.filter.exclude;
        bins.add(
            time.map_err(|_| damaged("the time stamp is out of range"))?,
            if counts { length.into() } else { 0.0 },
        )?;
        (self.seen, self.taken) = (self.seen + 1, self.taken + u64::from(counts));
        Ok(())
    }

    /// Takes in a block that is not a packet with a time.
    fn describe(&mut self, block: &PcapBlockOwned<'_>) -> Result<(), TraceError> {
        match block {
            PcapBlockOwned::LegacyHeader(header) => {
                let ticks_per_second =
                    if header.is_nanosecond_precision() { 1_000_000_000 } else { 1_000_000 };
                self.interfaces = vec![Interface {
                    link: Linktype(header.network.0 & 0xffff),
                    ticks_per_second,
                    offset: 0,
                }];
            }
            PcapBlockOwned::NG(Block::SectionHeader(_)) => self.interfaces.clear(),
            PcapBlockOwned::NG(Block::InterfaceDescription(described)) => {
                let base: u128 = if described.if_tsresol < 128 { 10 } else { 2 };
                let ticks_per_second = base
                    .checked_pow((described.if_tsresol % 128).into())
                    .ok_or_else(|| damaged("its clock has no resolution"))?;
                self.interfaces.push(Interface {
                    link: described.linktype,
                    ticks_per_second,
                    offset: described.if_tsoffset,
                });
            }
            PcapBlockOwned::NG(Block::SimplePacket(_)) => {
                return Err(TraceError::new("it has no time stamp", "capture again, with time stamps"));
            }
            _ => {}
        }
        Ok(())
    }

    fn matches(&self, link: Linktype, data: &[u8]) -> Result<bool, TraceError> {
        let Filter { dscp, ports, protocols, .. } = self.filter;
        if dscp.is_empty() && ports.is_empty() && protocols.is_empty() {
            return Ok(true);
        }
        let word = |bytes: &[u8], at: usize| Some(u16::from_be_bytes([*bytes.get(at)?, *bytes.get(at + 1)?]));
        let typed = |kind: usize, payload: usize| {
            Some(LaxSlicedPacket::from_ether_type(EtherType(word(data, kind)?), data.get(payload..)?))
        };
        let packet = match link {
            Linktype::ETHERNET => typed(12, 14),
            Linktype::LINUX_SLL => typed(14, 16),
            Linktype::LINUX_SLL2 => typed(0, 20),
            Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 => LaxSlicedPacket::from_ip(data).ok(),
            Linktype::NULL | Linktype::LOOP => {
                data.get(4..).and_then(|rest| LaxSlicedPacket::from_ip(rest).ok())
            }
            other => {
                return Err(TraceError::new(
                    format!("link type {} cannot be split into classes", other.0),
                    "leave out `dscp`, `port` and `protocol`",
                ));
            }
        };
        // Only the first fragment of a datagram has the ports.
        let (code, payload, has_ports) = match packet.as_ref().and_then(|packet| packet.net.as_ref()) {
            Some(LaxNetSlice::Ipv4(ip)) => {
                (ip.header().dcp().value(), ip.payload(), ip.header().fragments_offset().value() == 0)
            }
            Some(LaxNetSlice::Ipv6(ip)) => {
                (ip.header().traffic_class() >> 2, ip.payload(), !ip.payload().fragmented)
            }
            _ => return Ok(false),
        };
        let protocol = payload.ip_number.0;
        let mut ends = [0, 2]
            .into_iter()
            .filter(|_| has_ports && [6, 17, 132].contains(&protocol))
            .filter_map(|at| word(payload.payload, at));
        Ok((dscp.is_empty() || dscp.contains(&code))
            && (protocols.is_empty() || protocols.contains(&protocol))
            && (ports.is_empty() || ends.any(|port| ports.contains(&port))))
    }
}
