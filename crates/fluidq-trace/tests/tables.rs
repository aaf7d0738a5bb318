//! Tables as people save them give the clean values, or a message that names the cause.

use fluidq_trace::{DecimalMark, Reader, TraceError, decode};

const CLEAN: [f64; 3] = [1234.5, 0.0, -7.25];

fn only(text: &str) -> Result<Vec<f64>, TraceError> {
    Reader::default().read_bytes(text.as_bytes()).map(|trace| trace.values)
}

fn named(text: &str) -> Result<Vec<f64>, TraceError> {
    of_column("bytes").read_bytes(text.as_bytes()).map(|trace| trace.values)
}

fn of_column(name: &str) -> Reader {
    let mut reader = Reader::default();
    reader.column = Some(name.to_owned());
    reader
}

#[test]
fn a_lone_column_reads_the_same_in_any_spelling() {
    for text in [
        "1234.5\n0\n-7.25",
        "bytes\r\n1234.5\r\n0\r\n-7.25\r\n",
        "bytes\r1234.5\r0\r-7.25\r",
        "\u{feff}Port 2, inbound\n\n# exported\nbytes\n1234.5\n\n0\n-7.25\n\n",
        "bytes\n1234,5\n0\n-7,25\n",
        "bytes\n\"1,234.5\"\n\"0\"\n\"-7.25\"\n",
        "bytes\n1.234,5\n0\n−7,25\n",
        "bytes\n1\u{a0}234,5\n0\n-7,25\n",
        "bytes;;\n 1.2345e3 ;;\n0;;\n-7.25;;\n;;\n",
        "when,bytes\n2024-01-01 00:00,1234.5\n2024-01-01 00:05,0\n2024-01-01 00:10,-7.25\n",
    ] {
        assert_eq!(only(text).unwrap(), CLEAN, "{text:?}");
    }
}

#[test]
fn a_named_column_reads_the_same_under_any_separator() {
    for text in [
        "n,bytes\n1,1234.5\n2,0\n3,-7.25\n",
        "sep=;\nN;BYTES\n1;1234,5\n2;0\n3;-7,25\n",
        "n\t Bytes \n1\t1234.5\n2\t0\n3\t-7.25\n",
        "n  bytes\n1  1234.5\n2  0\n3  -7.25\n",
        "note,bytes\n\"a, \"\"b\"\"\",\"1234,5\"\nc,0\n,\"-7,25\"\n",
    ] {
        assert_eq!(named(text).unwrap(), CLEAN, "{text:?}");
    }
}

#[test]
fn every_encoding_gives_the_same_text_and_values() {
    let text = "Größe\r\n1234.5\r\n0\r\n-7.25\r\n";
    let utf16 = |mark: &str, unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
        mark.encode_utf16().chain(text.encode_utf16()).flat_map(unit).collect()
    };
    let latin: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    for bytes in [
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        latin,
    ] {
        assert_eq!(decode(&bytes), text.replace('\r', ""));
        assert_eq!(of_column("größe").read_bytes(&bytes).unwrap().values, CLEAN);
    }
}

#[test]
fn the_column_settles_what_a_mark_before_three_digits_means() {
    assert_eq!(only("b\n1,234\n2,5\n").unwrap(), [1.234, 2.5]);
    assert_eq!(only("b\n1,234\n2.5\n").unwrap(), [1234.0, 2.5]);
    assert_eq!(only("b\n1.234\n2,5\n").unwrap(), [1234.0, 2.5]);
    assert_eq!(only("b\n1.234\n2.250\n").unwrap(), [1.234, 2.25]);
    let mut reader = Reader::default();
    reader.decimal = Some(DecimalMark::Point);
    let stated = reader.read_bytes(b"b\n1,234\n7\n");
    assert_eq!(stated.unwrap().values, [1234.0, 7.0]);
}

#[test]
fn without_stamps_a_missing_value_is_a_gap_and_a_total_is_no_slot() {
    for text in [
        "b\n1\n\"\"\n3\n4\n",
        "b\nNaN\n1\nnan\n3\n4\n",
        "n,b\nx,1\ny,\nz,3\nw,4\n",
        "n,b\nx,1\ny,2\nz,3\nw,4\nTotal,10\n",
        "b\n1\n2\n3\n4\nEnd of report\n",
    ] {
        let trace = Reader::default().read_bytes(text.as_bytes()).unwrap();
        assert_eq!((trace.values, trace.notices.is_empty()), (vec![1.0, 2.0, 3.0, 4.0], false), "{text:?}");
    }
}

#[test]
fn doubt_and_damage_are_reported_with_their_line() {
    for (text, line, cause) in [
        ("b\n1,234\n7\n", Some(2), "ambiguous"),
        ("b\n1.230\n7\n", Some(2), "ambiguous"),
        ("b\n1.5\n2,5\n", Some(3), "decimal mark"),
        ("b\n1\nabc\n3\n", Some(3), "`abc` is not"),
        ("b\n#DIV/0!\n2\n3\n", Some(2), "is not"),
        ("b\n１２\n2\n3\n", Some(2), "is not"),
        ("t,b\n10:00,about 1\n10:05,2\n10:10,3\n", Some(2), "is not"),
        ("t,b\n10:00,1\n10:05,2\n10:10,3\n10:75,6\n", Some(5), "not a time stamp"),
        ("t,b\n10:00,1\n10:05,2\nnoon,3\n10:15,6\n", Some(4), "not a time stamp"),
        ("b\n1 kB\n2 kB/s\n", Some(3), "another kind"),
        ("b\n1 kB\n2\n", None, "others have none"),
        ("t,b\n10:00,1,5\n10:05,2\n10:10,3\n", Some(2), "3 cells"),
        ("a,b\n1,2\n3,4\n", None, "several columns hold numbers: `a`, `b`"),
        ("1,5\n2,5\n", None, "several columns"),
        ("", None, "empty"),
        ("b\nx\ny\n", None, "no column of numbers"),
        ("\u{3}\u{4}\0\0other data follows", Some(1), "not a text table"),
    ] {
        let error = only(text).unwrap_err();
        assert!(error.cause.contains(cause), "{text:?} gave {error}");
        assert_eq!(error.line, line, "{text:?}");
    }
    assert!(named("a,b\n1,2\n").unwrap_err().help.contains("`a`, `b`"));
}
