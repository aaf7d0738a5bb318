//! Captures that are built here byte by byte. `scripts/check_readers.py` holds the reader to tshark.

use fluidq_trace::{Direction, Reader, Trace};

const ETHERNET: u16 = 1;
const COOKED: u16 = 113;

/// The time in microseconds, the length on the wire, whether it is IPv6, the DSCP, the protocol and a port.
const PACKETS: [(u64, u32, bool, u8, u8, u16); 4] = [
    (500_000, 1500, false, 46, 17, 5060),
    (900_000, 200, true, 46, 6, 443),
    (1_500_000, 700, true, 0, 17, 53),
    (3_600_000, 90, false, 10, 6, 443),
];

fn frame(link: u16, (_, _, is_v6, dscp, protocol, port): (u64, u32, bool, u8, u8, u16)) -> Vec<u8> {
    let mut frame = vec![0; if link == COOKED { 14 } else { 12 }];
    frame[3] = u8::from(link == COOKED);
    frame.extend([0x81, 0x00, 0x00, 0x07]);
    if is_v6 {
        frame.extend(
            [0x86, 0xdd, 0x60 | dscp >> 2, dscp << 6, 0, 0, 0, 100, protocol, 64].iter().chain(&[0; 32]),
        );
    } else {
        frame.extend([0x08, 0x00, 0x45, dscp << 2, 0, 60, 0, 0, 0, 0, 64, protocol].iter().chain(&[0; 10]));
    }
    frame.extend([40_000_u16, port].iter().flat_map(|port| port.to_be_bytes()));
    frame.resize(frame.len().next_multiple_of(4), 0);
    frame
}

fn capture(is_ng: bool, is_big: bool, is_nano: bool, link: u16) -> Vec<u8> {
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|word| if is_big { word.to_be_bytes() } else { word.to_le_bytes() })
            .collect::<Vec<u8>>()
    };
    let halves = |first: u16, second: u16| {
        if is_big {
            u32::from(first) << 16 | u32::from(second)
        } else {
            u32::from(second) << 16 | u32::from(first)
        }
    };
    let block = |kind: u32, body: Vec<u8>| {
        [words(&[kind, body.len() as u32 + 12]), body.clone(), words(&[body.len() as u32 + 12])].concat()
    };
    let mut bytes = match is_ng {
        false => {
            words(&[if is_nano { 0xa1b2_3c4d } else { 0xa1b2_c3d4 }, halves(2, 4), 0, 0, 96, link.into()])
        }
        true => {
            let interface = [
                words(&[halves(link, 0), 96, halves(9, 1)]),
                vec![if is_nano { 9 } else { 6 }, 0, 0, 0, 0, 0, 0, 0],
            ]
            .concat();
            [block(0x0a0d_0d0a, words(&[0x1a2b_3c4d, halves(1, 0), !0, !0])), block(1, interface)].concat()
        }
    };
    for packet in PACKETS {
        let (frame, per_micro) = (frame(link, packet), if is_nano { 1000 } else { 1 });
        // A cooked header is two bytes longer than the Ethernet header that it stands for.
        let length = packet.1 + if link == COOKED { 2 } else { 0 };
        let (ticks, lengths) =
            ((1_700_000_000_000_000 + packet.0) * per_micro, words(&[frame.len() as u32, length]));
        bytes.extend(match is_ng {
            false => [
                words(&[(ticks / (per_micro * 1_000_000)) as u32, (ticks % (per_micro * 1_000_000)) as u32]),
                lengths,
                frame,
            ]
            .concat(),
            true => block(6, [words(&[0, (ticks >> 32) as u32, ticks as u32]), lengths, frame].concat()),
        });
    }
    bytes
}

fn read(bytes: &[u8], set: impl FnOnce(&mut Reader)) -> Trace {
    let mut reader = Reader::default();
    reader.slot = Some(1.0);
    set(&mut reader);
    reader.read_bytes(bytes).unwrap()
}

fn all_formats() -> impl Iterator<Item = Vec<u8>> {
    (0..16).map(|bits| {
        capture(bits & 1 > 0, bits & 2 > 0, bits & 4 > 0, if bits & 8 > 0 { COOKED } else { ETHERNET })
    })
}

#[test]
fn every_format_gives_the_bytes_on_the_wire_of_each_class() {
    for bytes in all_formats() {
        let all = read(&bytes, |_| ());
        assert_eq!((all.values, all.notices), (vec![1700.0, 700.0, 0.0, 90.0], vec![]));
        assert_eq!(read(&bytes, |reader| reader.filter.dscp = vec![46]).values, [1700.0, 0.0, 0.0, 0.0]);
        assert_eq!(read(&bytes, |reader| reader.filter.ports = vec![443]).values, [200.0, 0.0, 0.0, 90.0]);
        assert_eq!(
            read(&bytes, |reader| (reader.filter.protocols, reader.filter.exclude) = (vec![6], true)).values,
            [1500.0, 700.0, 0.0, 0.0]
        );
    }
}

#[test]
fn a_cut_capture_gives_what_is_whole_and_says_so() {
    for (bytes, cut) in all_formats().flat_map(|bytes| [1, 30, 55].map(|cut| (bytes.clone(), cut))) {
        let trace = read(&bytes[..bytes.len() - cut], |_| ());
        assert_eq!(trace.values, [1700.0, 700.0]);
        assert!(trace.notices[0].contains("cut off"));
    }
}

/// An Ethernet frame of IPv4 between two hosts of 192.0.2.0/24.
fn ethernet([from, to]: [u8; 2], protocol: u8, payload: &[u8]) -> Vec<u8> {
    let [high, low] = (20 + payload.len() as u16).to_be_bytes();
    let header =
        [0x08, 0x00, 0x45, 0, high, low, 0, 0, 0, 0, 64, protocol, 0, 0, 192, 0, 2, from, 192, 0, 2, to];
    [&[0; 12][..], &header, payload].concat()
}

fn udp(ends: [u8; 2], port: u16, payload: &[u8]) -> Vec<u8> {
    ethernet(ends, 17, &[&[156, 64][..], &port.to_be_bytes(), &[0; 4], payload].concat())
}

/// A pcap of whole `frames` in one second.
fn pcap(link: u32, frames: &[Vec<u8>]) -> Vec<u8> {
    let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
    let record = |frame: &Vec<u8>| {
        [words(&[1_700_000_000, 0, frame.len() as u32, frame.len() as u32]), frame.clone()].concat()
    };
    words(&[0xa1b2_c3d4, 4 << 16 | 2, 0, 0, 65_535, link])
        .into_iter()
        .chain(frames.iter().flat_map(record))
        .collect()
}

#[test]
fn both_directions_are_told_of_and_a_host_parts_them() {
    let bytes = pcap(1, &[udp([1, 2], 53, &[0; 958]), udp([2, 1], 53, &[0; 58])]);
    let both = read(&bytes, |_| ());
    assert!(both.values == [1100.0] && both.notices[0].contains("`host` such as \"192.0.2.1\""), "{both:?}");
    for (direction, expected) in [(Direction::Out, 1000.0), (Direction::In, 100.0), (Direction::Both, 1100.0)]
    {
        let trace = read(&bytes, |reader| {
            (reader.filter.direction, reader.filter.hosts) =
                (Some(direction), vec![([192, 0, 2, 1].into(), 32)]);
        });
        assert_eq!((trace.values, trace.notices), (vec![expected], vec![]));
    }
}

#[test]
fn several_interfaces_are_told_of_and_no_cooked_header_counts() {
    let cooked = |interface: u8, size: usize| {
        let header = [8, 0, 0, 0, 0, 0, 0, interface, 0, 1, 4, 6, 0, 0, 0, 0, 0, 0, 0, 0];
        [&header[..], &udp([1, 2], 53, &vec![0; size - 42])[14..]].concat()
    };
    let bytes = pcap(276, &[cooked(2, 1000), cooked(3, 100)]);
    assert!(read(&bytes, |_| ()).notices[0].contains("`interface`"));
    let one = read(&bytes, |reader| reader.filter.interfaces = vec!["3".into()]);
    assert_eq!((one.values, one.notices), (vec![100.0], vec![]));
}

#[test]
fn a_mirror_counts_its_frames_and_a_tunnel_is_split_by_what_it_carries() {
    let inner = [udp([1, 2], 5060, &[0; 158]), udp([1, 2], 443, &[0; 958])];
    let erspan = [0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 0, 0, 1, 0, 0, 0, 0];
    let mirror = pcap(1, &inner.clone().map(|frame| ethernet([8, 9], 47, &[&erspan[..], &frame].concat())));
    assert_eq!(read(&mirror, |_| ()).values, [1200.0]);
    assert_eq!(read(&mirror, |reader| reader.filter.ports = vec![5060]).values, [200.0]);
    assert_eq!(read(&mirror, |reader| reader.filter.protocols = vec![47]).values, [1300.0]);
    let tunnel =
        pcap(1, &inner.map(|frame| udp([8, 9], 4789, &[&[8, 0, 0, 0, 0, 0, 1, 0][..], &frame].concat())));
    assert_eq!(read(&tunnel, |reader| reader.filter.ports = vec![5060]).values, [250.0]);
    assert_eq!(read(&tunnel, |reader| reader.filter.ports = vec![4789]).values, [1300.0]);
}

#[test]
fn frames_that_offload_has_joined_are_told_of_but_not_jumbo_frames() {
    let notices = |size: usize| read(&pcap(1, &[udp([1, 2], 443, &vec![0; size - 42])]), |_| ()).notices;
    assert!(notices(30_000)[0].contains("Offload") && notices(9014).is_empty() && notices(1514).is_empty());
}
