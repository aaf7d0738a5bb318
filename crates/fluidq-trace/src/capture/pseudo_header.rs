//! What the capturing host has put before a packet. It was never on the wire, but may tell the direction and the interface.
//!
//! The layouts are those of <https://www.tcpdump.org/linktypes.html>.

use super::framing::Packet;
use crate::Direction;

/// A cooked header takes the place of the device's own, which has 14 bytes on Ethernet and in Linux's loopback.
const ETHERNET_DEVICES: [u32; 2] = [1, 772];
const ETHERNET_HEADER: u32 = 14;
/// The type of a packet that the host has sent.
const OUTGOING: u32 = 4;

impl Packet<'_> {
    /// Takes any such header out of the length, and notes what it tells.
    #[inline]
    pub(super) fn read_pseudo_header(&mut self) {
        let data = self.data;
        let bytes = |at: usize, count: usize| data.get(at..at + count).unwrap_or_default().iter();
        let append = |number: u32, &byte: &u8| number << 8 | u32::from(byte);
        let big = |at, count| bytes(at, count).fold(0, append);
        let little = |at, count| bytes(at, count).rev().fold(0, append);
        let (header, cooked) = match self.link {
            // Linux cooked captures, in both versions.
            113 => (16, Some((big(2, 2), big(0, 2)))),
            276 => {
                self.interface = (big(4, 4), "");
                (20, Some((big(8, 2), big(10, 1))))
            }
            // BSD loopback, radiotap, PPI and PKTAP.
            0 | 108 => (4, None),
            127 | 192 => (little(2, 2), None),
            258 => (little(0, 4), None),
            _ => return,
        };
        self.length = self.length.saturating_sub(header);
        if let Some((device, kind)) = cooked {
            self.length += if ETHERNET_DEVICES.contains(&device) { ETHERNET_HEADER } else { 0 };
            self.direction = Some(if kind == OUTGOING { Direction::Out } else { Direction::In });
        }
    }
}
