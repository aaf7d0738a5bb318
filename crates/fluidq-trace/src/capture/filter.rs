//! Tells which packets of a capture count.

use std::net::IpAddr;

use super::framing::Packet;
use super::headers::{GRE, Headers, Level, Tunnel, VXLAN_PORTS};
use crate::{Direction, Filter};

fn is_within(address: IpAddr, (network, prefix): (IpAddr, u8)) -> bool {
    let differing = match (address, network) {
        (IpAddr::V4(a), IpAddr::V4(b)) => u128::from(a.to_bits() ^ b.to_bits()) << 96,
        (IpAddr::V6(a), IpAddr::V6(b)) => a.to_bits() ^ b.to_bits(),
        _ => return false,
    };
    differing.leading_zeros() >= u32::from(prefix)
}

impl Filter {
    /// Whether it picks a class of traffic.
    pub(super) fn has_class(&self) -> bool {
        !(self.dscp.is_empty() && self.ports.is_empty() && self.protocols.is_empty())
    }

    pub(super) fn needs_headers(&self) -> bool {
        self.has_class() || !self.hosts.is_empty()
    }

    /// The `levels` up to the one that it looks at: the innermost, unless it asks for a tunnel itself.
    pub(super) fn levels<'a>(&self, levels: &'a [Level]) -> &'a [Level] {
        let is_last = |level: &Level| match level.tunnel {
            Some(Tunnel::Erspan) => self.protocols.contains(&GRE),
            Some(Tunnel::Vxlan) => VXLAN_PORTS.iter().any(|port| self.ports.contains(port)),
            None => true,
        };
        levels.iter().position(is_last).map_or(levels, |last| &levels[..=last])
    }

    /// Whether a `packet` with these `headers` is on the link that is wanted.
    pub(super) fn is_on_link(&self, packet: &Packet<'_>, headers: Option<&Headers>) -> bool {
        let (index, name) = packet.interface;
        let is_wanted = |wanted: &String| wanted.eq_ignore_ascii_case(name) || wanted.parse() == Ok(index);
        let has_host = |end: usize| {
            headers
                .is_some_and(|headers| self.hosts.iter().any(|&host| is_within(headers.addresses[end], host)))
        };
        (self.interfaces.is_empty() || self.interfaces.iter().any(is_wanted))
            && match (self.direction, packet.direction) {
                (None | Some(Direction::Both), _) => self.hosts.is_empty() || has_host(0) || has_host(1),
                (Some(wanted), Some(flag)) => wanted == flag,
                (Some(Direction::Out), None) => has_host(0) && !has_host(1),
                (Some(Direction::In), None) => has_host(1) && !has_host(0),
            }
    }

    /// Whether a packet with these `headers` is of the class.
    pub(super) fn matches(&self, headers: Option<&Headers>) -> bool {
        let Self { dscp, ports, protocols, exclude, .. } = self;
        let fits = |headers: &Headers| {
            (dscp.is_empty() || dscp.contains(&headers.dscp))
                && (protocols.is_empty()
                    || headers.protocols.iter().any(|protocol| protocols.contains(protocol)))
                && (ports.is_empty() || headers.ports.iter().flatten().any(|port| ports.contains(port)))
        };
        (!self.has_class() || headers.is_some_and(fits)) != *exclude
    }
}
