//! Formats that are not read, each with the way round.

use crate::TraceError;

const UNPACK: &str = "unpack it first; gzip, zstd, xz, bzip2 and zip are read as they are";

/// The place and the bytes of each signature, the name of the format, and what to do.
const FORMATS: [(usize, &[u8], &str, &str); 19] = [
    (0, b"PAR1", "a Parquet file", "save it as CSV, as with pandas.read_parquet(FILE).to_csv(\"trace.csv\")"),
    (
        0,
        b"ARROW1",
        "an Arrow or Feather file",
        "save it as CSV, as with pandas.read_feather(FILE).to_csv(\"trace.csv\")",
    ),
    (0, b"ORC\n", "an ORC file", "save it as CSV, as with pandas.read_orc(FILE).to_csv(\"trace.csv\")"),
    (0, b"Obj\x01", "an Avro file", "save its records as JSON or CSV"),
    (0, b"\x89HDF", "an HDF5 file", "save the dataset as CSV, as with numpy.savetxt"),
    (
        0,
        b"\x93NUMPY",
        "a NumPy array",
        "save it as text, with numpy.savetxt(\"trace.csv\", numpy.load(FILE))",
    ),
    (0, b"MATLAB 5", "a MATLAB file", "save the variable as CSV, with writematrix"),
    (0, b"SQLite format", "an SQLite database", "export a query, with sqlite3 -csv -header FILE 'SELECT …'"),
    (0, b"RRD\0", "a round-robin database", "export it, with rrdtool fetch FILE AVERAGE"),
    (0, b"\x0c\xa5", "an nfcapd file", "export it, with nfdump -r FILE -o csv"),
    (0, b"snoop\0", "a snoop capture", "convert it, with editcap -F pcapng FILE trace.pcapng"),
    (0, b"%PDF-", "a PDF document", "export the measurement itself, as CSV"),
    (0, b"\x89PNG", "a PNG image", "export the data behind the graph, as CSV"),
    (0, b"\xff\xd8\xff", "a JPEG image", "export the data behind the graph, as CSV"),
    (0, b"7z\xbc\xaf", "a 7z archive", UNPACK),
    (0, b"Rar!", "a RAR archive", UNPACK),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4", UNPACK),
    (0, b"\x1f\x9d", "compressed with `compress`", UNPACK),
    (257, b"ustar", "a tar archive", UNPACK),
];

/// Fails if the `head` of a file shows one of them.
pub(super) fn refuse(head: &[u8]) -> Result<(), TraceError> {
    let start = crate::text::decode(head).trim_start().to_lowercase();
    let is_markup = ["<?xml", "<!doctype", "<html", "<table"].iter().any(|tag| start.starts_with(tag));
    let markup = is_markup.then_some(match start.contains("<rrd>") {
        true => (
            "the dump of a round-robin database",
            "restore it, and export it with rrdtool fetch FILE AVERAGE",
        ),
        false => {
            ("XML or HTML", "export it as CSV or JSON; if it is a login page, sign in and download it again")
        }
    });
    let has =
        |place: usize, signature: &[u8]| head.get(place..).is_some_and(|rest| rest.starts_with(signature));
    // Text may begin with the same letters, but has no control characters.
    let is_binary =
        head.starts_with(b"%PDF-") || head.iter().any(|&byte| byte < 9 || (14..26).contains(&byte));
    let known = FORMATS.iter().find(|(place, signature, ..)| is_binary && has(*place, signature));
    match known.map(|&(.., name, help)| (name, help)).or(markup) {
        Some((name, help)) => Err(TraceError::new(format!("this is {name}, which is not read"), help)),
        None => Ok(()),
    }
}
