//! Captures that are built here byte by byte. `scripts/check_readers.py` holds the reader to tshark.

use fluidq_trace::{Reader, Trace};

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
        let (ticks, lengths) =
            ((1_700_000_000_000_000 + packet.0) * per_micro, words(&[frame.len() as u32, packet.1]));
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
