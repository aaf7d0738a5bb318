//! Finds the IP headers of a packet under its tags, labels and link headers, and within ERSPAN and VXLAN.

use std::net::IpAddr;

use etherparse::{Ipv6ExtensionSlice, LaxIpSlice};

const AUTHENTICATION: u8 = 51;
/// TCP, UDP and SCTP.
const WITH_PORTS: [u8; 3] = [6, 17, 132];
const UDP: u8 = 17;
pub(super) const GRE: u8 = 47;
/// That of RFC 7348, and Linux's default.
pub(super) const VXLAN_PORTS: [u16; 2] = [4789, 8472];
/// A mirror of a tunnel has three levels.
const MOST_LEVELS: usize = 4;

/// What a filter looks at.
pub(super) struct Headers {
    pub(super) dscp: u8,
    /// That of the payload, and then that of an authentication header or else the same again.
    pub(super) protocols: [u8; 2],
    pub(super) ports: [Option<u16>; 2],
    /// The source and the destination.
    pub(super) addresses: [IpAddr; 2],
}

/// A way to carry one frame in another.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tunnel {
    /// A copy for the analyser. The wrapping was never on the link that is measured.
    Erspan,
    Vxlan,
}

/// A packet, or a frame within it.
pub(super) struct Level {
    pub(super) headers: Option<Headers>,
    /// The bytes of the packet before the mirrored frame that this is in.
    pub(super) wrapping: u32,
    /// That which holds the next level.
    pub(super) tunnel: Option<Tunnel>,
}

/// What the next bytes are.
#[derive(Clone, Copy)]
enum Layer {
    /// What this EtherType announces.
    Typed(u16),
    Ethernet,
    Llc,
    Mpls,
    Ppp,
    Ip,
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The bytes from the IP header on. Every step but two in a row takes some away, so it ends.
fn ip_packet(mut layer: Layer, mut data: &[u8]) -> Option<&[u8]> {
    loop {
        let typed = |at: usize| Some((Layer::Typed(word(data, at)?), at + 2));
        let skipped;
        (layer, skipped) = match (layer, data) {
            (Layer::Ip | Layer::Typed(0x0800 | 0x86dd), _) => return Some(data),
            (Layer::Ethernet, _) => typed(12)?,
            (Layer::Typed(0x8100 | 0x88a8 | 0x9100 | 0x9200 | 0x9300), _) => typed(2)?,
            (Layer::Typed(0x88e7), _) => (Layer::Ethernet, 4),
            (Layer::Typed(0x8847 | 0x8848), _) => (Layer::Mpls, 0),
            (Layer::Typed(0x8864), _) => (Layer::Ppp, 6),
            (Layer::Typed(..=1500 | 0x8870), _) => (Layer::Llc, 0),
            (Layer::Llc, [0xaa, 0xaa, 3, ..]) => typed(6)?,
            (Layer::Llc, [6, 6, 3, ..]) => (Layer::Ip, 3),
            (Layer::Mpls, [_, _, bottom, ..]) if bottom & 1 == 0 => (Layer::Mpls, 4),
            (Layer::Mpls, [_, _, _, _, 0x45..=0x4f | 0x60..=0x6f, ..]) => (Layer::Ip, 4),
            // A pseudowire, with a control word or without.
            (Layer::Mpls, [_, _, _, _, 0, 0, ..]) => (Layer::Ethernet, 8),
            (Layer::Mpls, _) => (Layer::Ethernet, 4),
            (Layer::Ppp, [0xff, 3, ..]) => (Layer::Ppp, 2),
            (Layer::Ppp, [0, 0x21 | 0x57, ..]) => (Layer::Ip, 2),
            (Layer::Ppp, [0x21 | 0x57, ..]) => (Layer::Ip, 1),
            (Layer::Ppp, [2, 0x81 | 0x83, ..]) => (Layer::Mpls, 2),
            _ => return None,
        };
        data = data.get(skipped..)?;
    }
}

/// The frame in the `payload` of an IP packet with these `headers`, if that is a tunnel's.
fn inner_frame<'a>(headers: &Headers, payload: &'a [u8]) -> Option<(Tunnel, &'a [u8])> {
    if headers.protocols[0] == UDP && headers.ports[1].is_some_and(|port| VXLAN_PORTS.contains(&port)) {
        return Some((Tunnel::Vxlan, payload.get(16..)?));
    }
    let flags = *payload.first().filter(|_| headers.protocols[0] == GRE)?;
    // A checksum, a key and a sequence number may each follow the header of GRE.
    let erspan = payload.get(4 + 4 * (flags & 0xb0).count_ones() as usize..)?;
    let header = match word(payload, 2)? {
        0x88be if flags & 0x10 == 0 => 0,
        0x88be => 8,
        0x22eb => 12 + 8 * usize::from(erspan.get(11)? & 1),
        _ => return None,
    };
    Some((Tunnel::Erspan, erspan.get(header..)?))
}

/// Finds the `levels` of a packet from a link of this type, the outermost first. There are none if the type is not known.
pub(super) fn read_levels(link: u16, data: &[u8], levels: &mut Vec<Level>) {
    let typed = |at: usize| Layer::Typed(word(data, at).unwrap_or(u16::MAX));
    levels.clear();
    let (mut layer, skipped) = match link {
        1 => (Layer::Ethernet, 0),
        // Linux cooked captures, and Cisco's HDLC.
        113 => (typed(14), 16),
        276 => (typed(0), 20),
        104 => (typed(2), 4),
        12 | 14 | 101 | 228 | 229 => (Layer::Ip, 0),
        // Loopback.
        0 | 108 => (Layer::Ip, 4),
        9 | 50 => (Layer::Ppp, 0),
        51 => (Layer::Ppp, 6),
        219 => (Layer::Mpls, 0),
        _ => return,
    };
    let (mut frame, mut wrapping) = (data.get(skipped..).unwrap_or_default(), 0);
    loop {
        let found = ip_packet(layer, frame).and_then(Headers::of_ip);
        let inner = found.as_ref().and_then(|(headers, payload)| inner_frame(headers, payload));
        let inner = inner.filter(|_| levels.len() + 1 < MOST_LEVELS);
        levels.push(Level {
            headers: found.map(|found| found.0),
            wrapping,
            tunnel: inner.map(|inner| inner.0),
        });
        let Some((tunnel, inner)) = inner else { return };
        (layer, frame) = (Layer::Ethernet, inner);
        if tunnel == Tunnel::Erspan {
            wrapping = (frame.as_ptr().addr().saturating_sub(data.as_ptr().addr())) as u32;
        }
    }
}

impl Headers {
    /// Those of an IP packet, and its payload unless it is a later fragment.
    fn of_ip(data: &[u8]) -> Option<(Self, &[u8])> {
        let (ip, _) = LaxIpSlice::from_slice(data).ok()?;
        // Only the first fragment of a datagram has the ports.
        let (dscp, is_authenticated, has_ports) = match &ip {
            LaxIpSlice::Ipv4(ip) => {
                let header = ip.header();
                (
                    header.dcp().value(),
                    header.protocol().0 == AUTHENTICATION,
                    header.fragments_offset().value() == 0,
                )
            }
            LaxIpSlice::Ipv6(ip) => (
                ip.header().traffic_class() >> 2,
                ip.extensions()
                    .clone()
                    .into_iter()
                    .any(|header| matches!(header, Ipv6ExtensionSlice::Authentication(_))),
                !ip.payload().fragmented,
            ),
        };
        let protocol = ip.payload().ip_number.0;
        let port = |at: usize| {
            word(ip.payload().payload, at).filter(|_| has_ports && WITH_PORTS.contains(&protocol))
        };
        let protocols = [protocol, if is_authenticated { AUTHENTICATION } else { protocol }];
        let headers = Self {
            dscp,
            protocols,
            ports: [port(0), port(2)],
            addresses: [ip.source_addr(), ip.destination_addr()],
        };
        Some((headers, if has_ports { ip.payload().payload } else { &[] }))
    }
}
