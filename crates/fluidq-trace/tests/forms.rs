//! The same four samples, in the forms of many programs.

use std::io::{Cursor, Write};

use fluidq_trace::{Reader, Trace, TraceError, Values};

const SAMPLES: [f64; 4] = [12.0, 40.0, 7.0, 25.0];

fn read(bytes: impl AsRef<[u8]>, set: impl FnOnce(&mut Reader)) -> Result<Trace, TraceError> {
    let mut reader = Reader::default();
    set(&mut reader);
    reader.read_bytes(bytes.as_ref())
}

/// A text with a row for each sample, in which `{m}` is its minute, `{n}` the next, `{e}` its epoch and `{v}` its value.
fn table(head: &str, row: &str, foot: &str) -> String {
    let line = |(minute, value): (usize, &f64)| {
        row.replace("{m}", &minute.to_string())
            .replace("{n}", &(minute + 1).to_string())
            .replace("{e}", &(1_771_228_800 + 60 * minute).to_string())
            .replace("{v}", &value.to_string())
    };
    let rows: String = SAMPLES.iter().enumerate().map(line).collect();
    format!("{head}{}{foot}", if foot.starts_with(']') { rows.trim_end_matches(',') } else { &rows })
}

#[test]
fn every_form_gives_the_samples_their_interval_and_their_kind() {
    use Values::{Rate, Work};
    for (head, row, foot, column, kind) in [
        (
            "Title:,Port 2\nVertical Label:,bits per second\nStep:,60\n\nDate,Inbound\n",
            "2026-02-16 08:0{m}:00,{v}\n",
            "",
            None,
            Rate,
        ),
        (
            "Port speed: 1 Gbit/s\nday,octets\n",
            "20260216080{m},{v}\n",
            "Total,84\nMade by a monitor\n",
            None,
            Work,
        ),
        ("when,v\n", "Feb 16 08:0{m}:00,{v}\n", "", None, Work),
        ("when,v\n", "08:0{m}-08:0{n},{v}\n", "", None, Work),
        ("when,v\n", "20260216 080{m},{v}\n", "4 rows\n", None, Work),
        ("Interval start (min),v\n", "{m},{v}\n", ",84\n", None, Work),
        ("interval (min);v\n", "{m}.0-{n}.0;{v}\n", "0.0-4.0;84\n", None, Work),
        ("time,in,out\ns,kbit/s,kbit/s\n", "{e},{v},1\n", "", Some("in"), Rate),
        ("# made today\n# time in out\n", "{e} {v} 1\n", "", Some("in"), Work),
        ("time,link,in\n", "{e},1 Gbit/s,{v}\n", "", None, Work),
        ("time,in,drops\n", "{e},{v} B/s,{n}\n", "", None, Rate),
        ("time,v,note\n", "{e},{v},\"a, \"\"b\"\"\r\nc\"\r\n", "", None, Work),
        (
            "Linux 6.1 (box)  02/16/26\n\n07:59:00 AM  IFACE  rxpck/s  rxkB/s\n",
            "08:0{m}:00 AM  eth0  1.00  {v}\n",
            "Average:  eth0  1.00  21\n",
            Some("rxkB/s"),
            Rate,
        ),
        ("[{\"target\":\"in\",\"datapoints\":[", "[{v},{e}],", "]}]", None, Work),
        (
            "{\"results\":[{\"series\":[{\"name\":\"net\",\"columns\":[\"time\",\"bps\"],\"values\":[",
            "[{e},{v}],",
            "]}]}]}",
            None,
            Rate,
        ),
        (
            "{\"Datapoints\":[",
            "{\"Timestamp\":\"2026-02-16T08:0{m}:00Z\",\"Average\":{v},\"Unit\":\"Bytes/Second\"},",
            "]}",
            None,
            Rate,
        ),
        (
            "{\"result\":[",
            "{\"itemid\":\"7\",\"clock\":\"{e}\",\"value\":\"{v}\",\"ns\":\"{n}\"},",
            "]}",
            None,
            Work,
        ),
        ("", "{\"ts\":{e},\"bytes\":{v}}\n", "", None, Work),
        (
            "{\"MetricDataResults\":[{\"Id\":\"m\",\"Values\":[12,40,7,25],\"Timestamps\":[",
            "\"2026-02-16T08:0{m}:00+00:00\",",
            "]}]}",
            None,
            Work,
        ),
    ] {
        let text = table(head, row, foot);
        let trace = read(&text, |reader| reader.column = column.map(str::to_owned))
            .unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(
            (&trace.values[..], trace.interval, trace.kind),
            (&SAMPLES[..], Some(60.0), kind),
            "{text}"
        );
    }
}

#[test]
fn iperf3_gives_the_sum_of_its_streams_in_json_and_its_rows_in_text() {
    let interval = r#"{"streams":[{"socket":5,"start":{m},"end":{n},"bytes":1}],"sum":{"start":{m},"end":{n},"seconds":1.00{m},"bytes":{v},"bits_per_second":8,"omitted":false}},"#;
    let head = r#"{"start":{"connected":[{"socket":5,"local_port":4}],"timestamp":{"time":"Mon, 16 Feb 2026 08:00:00 GMT"}},"intervals":["#;
    let json = table(head, interval, r#"],"end":{"streams":[{"sender":{"start":0,"end":4,"bytes":84}}]}}"#);
    let text = table(
        "[ ID] Interval           Transfer     Bitrate\n",
        "[  5]   {m}.00-{n}.00   sec  {v} Bytes  96 bits/sec\n",
        "[  5]   0.00-4.00   sec  84 Bytes  168 bits/sec  sender\n",
    );
    for (text, column) in [(json, None), (text, Some("Transfer"))] {
        let trace = read(&text, |reader| reader.column = column.map(str::to_owned)).unwrap();
        assert_eq!((&trace.values[..], trace.interval), (&SAMPLES[..], Some(1.0)), "{text}");
    }
}

#[test]
fn several_series_need_a_choice_but_labels_of_one_series_do_not() {
    let series = |name: &str, row: &str| {
        table(&format!("{{\"metric\":{{\"job\":\"node\",\"device\":\"{name}\"}},\"values\":["), row, "]}")
    };
    for (text, key) in [
        (table("time,if,v\n", "{e},lo,1\n{e},eth0,{v}\n", ""), "if"),
        (table("time,port,v\n", "08:0{m}:00,lo,1\n08:0{m}:30,eth0,{v}\n", ""), "port"),
        (
            format!(
                "{{\"data\":{{\"result\":[{},{}]}}}}",
                series("lo", "[{e},\"1\"],"),
                series("eth0", "[{e},\"{v}\"],")
            ),
            "device",
        ),
    ] {
        let error = read(&text, |_| ()).unwrap_err();
        assert!(
            error.cause.contains("`lo`, `eth0`")
                && error.help.contains(&format!("where = {{ {key} = \"lo\" }}")),
            "{error:?}"
        );
        let with =
            |label: &str| read(&text, |reader| reader.conditions = vec![(key.to_owned(), label.to_owned())]);
        assert_eq!(with("ETH0").unwrap().values, SAMPLES);
        assert!(with("eth1").unwrap_err().help.contains("`lo`, `eth0`"));
    }
    let frames: String =
        (0..60).map(|frame| format!("{frame},{},{}\n", ["I", "B", "B", "P"][frame % 4], frame % 7)).collect();
    assert_eq!(read(format!("time,type,size\n{frames}"), |_| ()).unwrap().values.len(), 60);
}

#[test]
fn a_year_without_its_number_goes_on_over_its_end_and_over_february() {
    for stamps in [
        ["Dec 31 23:00", "Jan 1 00:00", "Jan 1 01:00"],
        ["28-02 23:00", "01-03 00:00", "01-03 01:00"],
        ["02/28 23:00", "02/29 00:00", "02/29 01:00"],
    ] {
        let trace =
            read(format!("t,v\n{},1\n{},2\n{},3\n", stamps[0], stamps[1], stamps[2]), |_| ()).unwrap();
        assert_eq!(
            (trace.values, trace.interval, trace.notices),
            (vec![1.0, 2.0, 3.0], Some(3600.0), vec![])
        );
    }
}

#[test]
fn a_long_shuffled_table_is_sorted_before_its_interval_is_found() {
    let rows: String = (0..5003)
        .map(|row| row * 1777 % 5003)
        .map(|slot| format!("{},{}\n", 1_771_228_800 + 300 * slot, slot % 7))
        .collect();
    let trace = read(format!("time,v\n{rows}"), |reader| reader.slot = Some(300.0)).unwrap();
    assert_eq!(trace.values, Vec::from_iter((0..5003).map(|slot| f64::from(slot % 7))));
}

#[test]
fn a_longer_slot_adds_up_work_and_counters_and_averages_rates() {
    let text = "t,v\n0,2\n10,4\n20,9\n30,13\n40,20\n";
    for (kind, slot, expected) in [
        (Values::Work, 20.0, &[6.0, 22.0][..]),
        (Values::Rate, 20.0, &[3.0, 11.0]),
        (Values::Counter, 20.0, &[7.0, 11.0]),
        (Values::Work, 25.0, &[10.5, 37.5]),
    ] {
        assert_eq!(
            read(text, |reader| (reader.values, reader.slot) = (Some(kind), Some(slot))).unwrap().values,
            expected
        );
    }
}

#[test]
fn a_bad_reading_of_a_counter_is_a_gap() {
    for bad in ["0", "1000150", "999000", "7000000", "nan"] {
        let text = format!(
            "t,v\n0,1000000\n1,1000100\n2,1000200\n3,{bad}\n4,1000400\n5,1000500\n6,1000600\n7,1000700\n"
        );
        let trace = read(&text, |reader| reader.values = Some(Values::Counter)).unwrap();
        assert_eq!(trace.values, [100.0; 7], "{bad}");
        assert!(trace.notices.iter().any(|notice| notice.contains("gap")));
    }
}

#[test]
fn flows_keep_their_work_and_leave_idle_slots_empty() {
    for text in [
        "start,end,bytes\n0.5,2.5,8\n1,1,5\n5,6,0.5\n",
        "ts,duration (ms),bytes\n5,1000,0.5\n0.5,2000,8\n1,-,5\n",
    ] {
        let trace =
            read(text, |reader| (reader.values, reader.slot) = (Some(Values::Flows), Some(1.0))).unwrap();
        assert_eq!(trace.values, [9.0, 4.0, 0.0, 0.0, 0.25, 0.25], "{text}");
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn containers_are_opened_up_to_their_limits() {
    let plain = b"12\n40\n7\n25\n";
    let xz = b"\xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x16\x00\x00\x00\x74\x2f\xe5\xa3\x01\x00\x0a\x31\x32\x0a\x34\x30\x0a\x37\x0a\x32\x35\x0a\x00\x00\x75\x16\xa3\x16\x9d\xf7\xb4\x6f\x00\x01\x23\x0b\xc2\x1b\xfd\x09\x1f\xb6\xf3\x7d\x01\x00\x00\x00\x00\x04\x59\x5a";
    let members = [gzip(&plain[..6]), vec![0; 9], gzip(&plain[6..]), vec![0; 700]].concat();
    for packed in [xz.to_vec(), members, gzip(&zip(&[("__MACOSX/._a", b"x"), ("a.csv.gz", &gzip(plain))]))] {
        assert_eq!(read(packed, |_| ()).unwrap().values, SAMPLES);
    }
    let comments = [&b"#"[..], &[b' '; 65_000], b"\n"].concat();
    for (packed, cause) in [
        (gzip(&gzip(&comments).repeat(20_000)), "expands to more than the limit"),
        ((0..6).fold(plain.to_vec(), |bytes, _| gzip(&bytes)), "layers"),
        ((0..6).fold(plain.to_vec(), |bytes, _| zip(&[("a", &bytes)])), "layers"),
        (zip(&[("in.csv", plain), ("out.csv", plain)]), "`in.csv`, `out.csv`"),
        (b"[".repeat(100_000), "nested deeper"),
        (b"PAR1\x15\x04\x15\x00".to_vec(), "Parquet"),
        (b"<?xml version=\"1.0\"?><xport/>".to_vec(), "XML"),
        (xz[..40].to_vec(), "cut off"),
    ] {
        let error = read(packed, |_| ()).unwrap_err();
        assert!(error.cause.contains(cause), "{error}");
    }
}

#[test]
fn a_workbook_gives_the_sheet_that_is_chosen_or_far_the_longest() {
    let sheet = |values: &[f64]| {
        let rows = (2..)
            .zip(values)
            .map(|(row, value)| format!("<row r=\"{row}\"><c r=\"C{row}\"><v>{value}</v></c></row>"));
        format!("<worksheet><sheetData>{}</sheetData></worksheet>", rows.collect::<String>())
    };
    let relation = |id: &str, kind: &str, target: &str| {
        format!(
            "<Relationship Id=\"{id}\" Type=\"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}\" Target=\"{target}\"/>"
        )
    };
    let workbook = |first: &[f64]| {
        let sheets =
            relation("a", "worksheet", "worksheets/a.xml") + &relation("b", "worksheet", "worksheets/b.xml");
        zip(&[
            ("_rels/.rels", format!("<Relationships>{}</Relationships>", relation("w", "officeDocument", "xl/workbook.xml")).as_bytes()),
            ("xl/workbook.xml", br#"<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"><sheets><sheet name="Notes" sheetId="1" r:id="a"/><sheet name="Data" sheetId="2" r:id="b"/></sheets></workbook>"#),
            ("xl/_rels/workbook.xml.rels", format!("<Relationships>{sheets}</Relationships>").as_bytes()),
            ("xl/worksheets/a.xml", sheet(first).as_bytes()),
            ("xl/worksheets/b.xml", sheet(&SAMPLES).as_bytes()),
        ])
    };
    assert_eq!(read(workbook(&[1.0]), |_| ()).unwrap().values, SAMPLES);
    let even = workbook(&[1.0, 2.0, 3.0]);
    assert!(read(&even, |_| ()).unwrap_err().help.contains("sheet = \"Data\""));
    for name in ["data", "2"] {
        assert_eq!(read(&even, |reader| reader.sheet = Some(name.to_owned())).unwrap().values, SAMPLES);
    }
}
