//! Notes what kinds of packet a class has taken, and warns of any that are not the traffic of one link.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::framing::Packet;
use super::headers::{Level, Tunnel};
use crate::error::listed;
use crate::{Direction, Filter};

/// The first so many packets show whether hosts answer one another, and whether there are tunnels.
pub(super) const SURVEYED: u64 = 10_000;
/// An Ethernet frame is no longer than this, with any tags, labels and tunnel.
const LONGEST_FRAME: u32 = 1600;
/// The longest frames of a link with jumbo frames.
const JUMBO_FRAMES: std::ops::RangeInclusive<u32> = 8900..=9238;
const MOST_INTERFACES: usize = 64;

#[derive(Default)]
pub(super) struct Census {
    pub(super) packets: u64,
    /// Whether any is flagged as received, and as sent.
    flags: [bool; 2],
    /// The first packets that have no flag, by their source and destination.
    pairs: BTreeMap<[IpAddr; 2], u64>,
    interfaces: Vec<(u32, String)>,
    long_frames: u64,
    longest: u32,
    is_mirrored: bool,
    has_vxlan: bool,
}

impl Census {
    /// Adds a `packet` of this `length`. It has these `levels` if they were read, and is taken at the last.
    #[inline]
    pub(super) fn add(&mut self, packet: &Packet<'_>, length: u32, levels: &[Level]) {
        self.packets += 1;
        self.longest = self.longest.max(length);
        self.long_frames += u64::from(length > LONGEST_FRAME);
        let (index, name) = packet.interface;
        if self.interfaces.iter().all(|known| known.0 != index) && self.interfaces.len() < MOST_INTERFACES {
            self.interfaces.push((index, if name.is_empty() { index.to_string() } else { name.to_owned() }));
        }
        packet.direction.inspect(|&flag| self.flags[usize::from(flag == Direction::Out)] = true);
        let Some((last, outer)) = levels.split_last() else { return };
        self.is_mirrored |= last.wrapping > 0;
        self.has_vxlan |= outer.iter().any(|level| level.tunnel == Some(Tunnel::Vxlan));
        if let Some(headers) =
            last.headers.as_ref().filter(|_| packet.direction.is_none() && self.packets <= SURVEYED)
        {
            *self.pairs.entry(headers.addresses).or_default() += 1;
        }
    }

    /// The address that has most packets with hosts that answer it, if any does.
    fn busiest(&self) -> Option<IpAddr> {
        let mut counts: BTreeMap<IpAddr, u64> = BTreeMap::new();
        let answered =
            self.pairs.iter().filter(|&(&[from, to], _)| from != to && self.pairs.contains_key(&[to, from]));
        answered
            .for_each(|(pair, count)| pair.iter().for_each(|&end| *counts.entry(end).or_default() += count));
        counts.into_iter().rev().max_by_key(|&(_, count)| count).map(|(address, _)| address)
    }

    pub(super) fn notices(&self, filter: &Filter) -> Vec<String> {
        let mut notices = Vec::new();
        let host = self.busiest().map(|address| format!(" with a `host` such as \"{address}\""));
        if let Some(host) =
            host.or((self.flags == [true; 2]).then(String::new)).filter(|_| filter.direction.is_none())
        {
            notices.push(format!(
                "the packets of both directions are added up, although a link queues each apart.\n\
                 Set `direction` to \"in\" or \"out\"{host}, or to \"both\" to confirm."
            ));
        }
        if self.interfaces.len() > 1 && filter.interfaces.is_empty() {
            notices.push(format!(
                "the packets of the interfaces {} are added up.\nSet `interface` to one, or to a list of all to confirm.",
                listed(self.interfaces.iter().map(|(_, name)| name))
            ));
        }
        if self.long_frames > 0 && !JUMBO_FRAMES.contains(&self.longest) {
            notices.push(format!(
                "{} frame(s) are longer than Ethernet's, at up to {} bytes. Offload has probably joined their packets, so headers are missing and bursts too sharp.\n\
                 Capture again after `ethtool -K DEVICE tso off gso off gro off lro off`.",
                self.long_frames, self.longest
            ));
        }
        if self.is_mirrored {
            notices.push("the frames within ERSPAN are counted, without their wrapping.\nSet `protocol = \"gre\"` to count the mirror's own packets.".to_owned());
        }
        if self.has_vxlan && filter.needs_headers() {
            notices.push("packets of VXLAN are picked by their inner headers, and are counted whole.\nSet `port = 4789` to pick the tunnel itself.".to_owned());
        }
        notices
    }
}
