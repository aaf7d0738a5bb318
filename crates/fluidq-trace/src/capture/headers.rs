//! Finds the IP header of a packet under its tags, labels and link headers.

use etherparse::{Ipv6ExtensionSlice, LaxIpSlice};

use crate::TraceError;

const AUTHENTICATION: u8 = 51;
/// TCP, UDP and SCTP.
const WITH_PORTS: [u8; 3] = [6, 17, 132];

/// What a filter looks at.
pub(super) struct Headers {
    pub(super) dscp: u8,
    /// That of the payload, and then that of an authentication header or else the same again.
    pub(super) protocols: [u8; 2],
    pub(super) ports: [Option<u16>; 2],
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

impl Headers {
    /// Those of a packet from a link of this type, if it has an IP header that can be read.
    pub(super) fn read(link: u16, data: &[u8]) -> Result<Option<Self>, TraceError> {
        let typed = |at: usize| Layer::Typed(word(data, at).unwrap_or(u16::MAX));
        let (layer, skipped) = match link {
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
            _ => {
                let cause = format!("link type {link} cannot be split into classes");
                return Err(TraceError::new(cause, "leave out `dscp`, `port` and `protocol`"));
            }
        };
        Ok(data.get(skipped..).and_then(|data| Self::of_ip(ip_packet(layer, data)?)))
    }

    fn of_ip(data: &[u8]) -> Option<Self> {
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
        Some(Self {
            dscp,
            protocols: [protocol, if is_authenticated { AUTHENTICATION } else { protocol }],
            ports: [port(0), port(2)],
        })
    }
}
