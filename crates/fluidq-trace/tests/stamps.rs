//! Time stamps give the slot and the order, and whatever is wrong with them is told.

use std::io::Write;

use fluidq_trace::{ClockChanges, DateOrder, Gaps, Reader, Repeats, Trace, TraceError, Values};

fn read(text: &str, set: impl FnOnce(&mut Reader)) -> Result<Trace, TraceError> {
    let mut reader = Reader::default();
    set(&mut reader);
    reader.read_bytes(text.as_bytes())
}

fn table(header: &str, separator: &str, stamps: &[&str]) -> String {
    stamps
        .iter()
        .enumerate()
        .fold(header.to_owned(), |text, (row, stamp)| format!("{text}\n{stamp}{separator}{}", row + 1))
}

#[test]
fn every_spelling_gives_the_same_slots_in_either_order() {
    for (header, separator, stamps) in [
        ("time,v", ",", ["2014-04-12T23:55:00Z", "2014-04-13T00:00:00Z", "2014-04-13T02:05:00+02:00"]),
        ("when v", " ", ["2014-04-12 23:55:00", "2014-04-13 00:00:00", "2014-04-13 00:05:00"]),
        ("Datum;Zeit;v", ";", ["12.04.14;23:55", "13.04.14;00:00", "13.04.14;00:05"]),
        ("d,v", ",", ["4/12/2014 11:55 PM", "4/13/2014 12:00 AM", "4/13/2014 12:05 AM"]),
        ("d\tv", "\t", ["12/04/2014 23:55", "13/04/2014", "13/04/2014 0:05"]),
        (
            "d,v",
            ",",
            ["\"Apr 12, 2014 23:55:00.000\"", "\"Apr 13, 2014 00:00:00\"", "\"Apr 13, 2014 00:05\""],
        ),
        ("d,v", ",", ["20140412T235500", "20140413T000000", "20140413T000500"]),
        ("d,v", ",", ["23:55:00", "00:00:00", "00:05:00"]),
        ("", ",", ["1397346900", "1397347200", "1397347500"]),
        ("x v", " ", ["1397346900000", "1397347200000", "1397347500000"]),
        ("Date;v", ";", ["41741,9965277778", "41742", "41742,0034722222"]),
        ("time (min),v", ",", ["0", "5", "10"]),
    ] {
        let text = table(header, separator, &stamps);
        let newest_first: Vec<&str> = text.lines().take(1).chain(text.lines().rev().take(3)).collect();
        for text in [text.clone(), newest_first.join("\r\n")] {
            let trace = read(&text, |_| ()).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert_eq!(
                (trace.values, trace.interval, trace.notices),
                (vec![1.0, 2.0, 3.0], Some(300.0), vec![]),
                "{text}"
            );
        }
    }
}

#[test]
fn dates_that_never_show_their_order_need_it_stated() {
    let text = table("d,v", ",", &["01/02/2020", "02/02/2020", "03/02/2020"]);
    assert!(read(&text, |_| ()).unwrap_err().help.contains("date_order"));
    assert_eq!(
        read(&text, |reader| reader.date_order = Some(DateOrder::DayFirst)).unwrap().interval,
        Some(86_400.0)
    );
}

#[test]
fn gaps_and_repeats_are_counted_and_follow_their_rule() {
    let text = "time (s),v\n0,1\n10,2\n10,4\n20,3\n30,\n50,9\n60,1\n70,1\n";
    for (gaps, repeats, expected) in [
        (Gaps::Interpolate, None, &[1.0, 2.0, 3.0, 5.0, 7.0, 9.0, 1.0, 1.0][..]),
        (Gaps::Zero, Some(Repeats::Sum), &[1.0, 6.0, 3.0, 0.0, 0.0, 9.0, 1.0, 1.0]),
        (Gaps::Hold, Some(Repeats::Mean), &[1.0, 3.0, 3.0, 3.0, 3.0, 9.0, 1.0, 1.0]),
        (Gaps::Skip, Some(Repeats::Last), &[1.0, 4.0, 3.0, 9.0, 1.0, 1.0]),
    ] {
        let trace = read(text, |reader| (reader.gaps, reader.repeats) = (gaps, repeats)).unwrap();
        assert_eq!(trace.values, expected);
        assert!(
            [
                "1 missing value (at line 6)",
                "1 repeated time stamp (at line 4)",
                "1 gap (at line 7), with 2 slot"
            ]
            .iter()
            .zip(&trace.notices)
            .all(|(told, notice)| notice.contains(told)),
            "{:?}",
            trace.notices
        );
    }
    assert_eq!(read(text, |reader| reader.gaps = Gaps::Error).unwrap_err().line, Some(7));
    assert_eq!(read(text, |reader| reader.repeats = Some(Repeats::Error)).unwrap_err().line, Some(4));
}

#[test]
fn daylight_saving_neither_drops_nor_adds_slots() {
    for (day, times) in [
        ("2025-03-30", ["01:00", "01:30", "03:00", "03:30", "04:00"]),
        ("2025-10-26", ["01:30", "02:00", "02:30", "02:00", "02:30"]),
    ] {
        let text =
            table("t,v", ",", &times.map(|time| format!("{day} {time}")).each_ref().map(String::as_str));
        let trace = read(&text, |_| ()).unwrap();
        assert_eq!(trace.values, [1.0, 2.0, 3.0, 4.0, 5.0]);
        assert!(trace.notices[0].contains("1 clock change"));
        assert_ne!(read(&text, |reader| reader.clock_changes = ClockChanges::Keep).unwrap().values.len(), 5);
    }
}

#[test]
fn a_counter_gives_its_increases_through_wraps_resets_and_gaps() {
    let text = "time (s),v\n0,4294967096\n1,4294967196\n2,50\n4,250\n5,350\n6,20\n7,120\n";
    let trace = read(text, |reader| reader.values = Some(Values::Counter)).unwrap();
    assert_eq!(trace.values, [100.0, 150.0, 100.0, 100.0, 100.0, 20.0, 100.0]);
    assert_eq!(trace.notices.len(), 3);
}

#[test]
fn bins_start_at_the_earliest_packet_and_keep_the_last() {
    let text = "time,bytes\n1700000000.45,10\n1700000000.15,1\n1700000000.25,100\n1700000000.249999999,1000\n1700000000.17,5\n";
    assert_eq!(read(text, |reader| reader.slot = Some(0.1)).unwrap().values, [1006.0, 100.0, 0.0, 10.0]);
    assert!(read(text, |_| ()).unwrap_err().help.contains("slot"));
}

#[test]
fn a_stray_stamp_is_refused_by_its_line() {
    for stray in ["0", "9000000000"] {
        let text =
            table("t,v", ",", &["1700000000", "1700000001", stray, "1700000002", "1700000003", "1700000004"]);
        assert_eq!(read(&text, |_| ()).unwrap_err().line, Some(4));
        assert_eq!(
            read(&text, |reader| (reader.values, reader.slot) = (Some(Values::Packets), Some(1.0)))
                .unwrap_err()
                .line,
            Some(4)
        );
    }
}

#[test]
fn a_long_compressed_table_reads_whole_and_a_cut_one_is_refused() {
    let text =
        (0..50_000).fold(",bytes\r\n".to_owned(), |text, row| text + &format!("{row},{}\r\n", row % 7));
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(text.as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    assert_eq!(
        Reader::default().read_bytes(&packed).unwrap().values,
        (0..50_000).map(|row| f64::from(row % 7)).collect::<Vec<_>>()
    );
    assert!(Reader::default().read_bytes(&packed[..packed.len() / 2]).is_err());
    assert_eq!(read(&(text + "50000,x\r\n"), |_| ()).unwrap_err().line, Some(50_002));
}
