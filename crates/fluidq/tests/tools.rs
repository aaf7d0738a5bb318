//! Each known tool's outputs give the traffic that they were made from, and the general reader says what it passes over.

mod common;

use common::{Desk, Done};

/// The replay of a trace with these `keys`, on a link that carries it all.
fn replay(desk: &Desk, file: &str, keys: &str) -> Done {
    let source = format!("kind = 'trace', file = '{file}', {keys}");
    let class = format!("{{ name = 'a', source = [{{ {} }}] }}", source.trim_end_matches([',', ' ']));
    desk.write(
        "replay.toml",
        format!("link.capacity = '9000 Gbit/s'\nmeasure.levels = []\nclass = [{class}]"),
    );
    desk.run("simulate replay.toml")
}

#[track_caller]
fn assert_rate(desk: &Desk, file: &str, keys: &str, bit_per_s: f64, tolerance: f64) -> String {
    let done = replay(desk, file, keys);
    assert_eq!(done.status, 0, "{file}, {keys}: {}", done.err);
    let got = 8.0 * done.number("class=a metric=throughput", "simulated");
    assert!(
        (got / bit_per_s - 1.0).abs() <= tolerance,
        "{file}, {keys}: {got} for {bit_per_s}\n{}",
        done.err
    );
    done.err
}

/// The lines that `row` makes of each step from 0 to 11 and its time, a minute apart.
fn rows(separator: &str, row: impl Fn(u64, u64) -> String) -> String {
    Vec::from_iter((0..12).map(|step| row(step, 1_771_228_800 + 60 * step))).join(separator)
}

fn iso(step: u64) -> String {
    format!("2026-02-16T08:{step:02}:00Z")
}

#[test]
fn every_export_that_was_misread_gives_its_rate() {
    let (cases, desk) = Desk::with_cases("tools");
    assert_eq!(cases.len(), 18);
    for case in cases {
        assert_rate(&desk, &case["file"], &case["keys"], case["bit_per_s"].parse().unwrap(), 1e-3);
    }
}

#[test]
fn what_the_tools_really_write_gives_the_rate_that_they_were_fed() {
    let (cases, desk) = Desk::with_cases("written");
    assert!(cases.len() > 30);
    for case in cases {
        let [rate, tolerance] = ["bit_per_s", "tolerance"].map(|column| case[column].parse().unwrap());
        assert_rate(&desk, &case["file"], &case["keys"], rate, tolerance);
    }
}

#[test]
fn the_other_outputs_of_the_databases_give_their_rate() {
    // Each holds 1,000 bytes a second.
    let counter = |step: u64| 5_000_000 + 60_000 * step;
    let series = |row: &dyn Fn(u64, u64) -> String| rows(",", row);
    let bits = "values = 'rate', scale = '1 bit/s'";
    let desk = Desk::new();
    for (file, text, keys) in [
        (
            "graphite.raw",
            format!("net.in,1771228800,1771229520,60|{}", series(&|_, _| "8000.0".into())),
            bits,
        ),
        ("graphite.csv", rows("\n", |step, _| format!("net.in,2026-02-16 08:{step:02}:00,8000.0")), bits),
        (
            "per-second.json",
            format!(
                r#"[{{"target":"perSecond(if.octets;host=a)","datapoints":[{}]}}]"#,
                series(&|_, time| format!("[1000,{time}]"))
            ),
            "",
        ),
        (
            "prometheus.json",
            format!(
                r#"{{"status":"success","data":{{"resultType":"matrix","result":[{{"metric":{{"__name__":"node_network_receive_bytes_total"}},"values":[{}]}}]}}}}"#,
                series(&|step, time| format!(r#"[{time},"{}"]"#, counter(step)))
            ),
            "",
        ),
        (
            "promtool.txt",
            format!(
                "rx_bytes_total{{device=\"eth0\"}} =>\n{}",
                rows("\n", |step, time| format!("{} @[{time}]", counter(step)))
            ),
            "",
        ),
        (
            "line-protocol.txt",
            rows("\n", |step, time| {
                format!("net,host=a bytes_recv={}i,drops=0i {time}000000000", counter(step))
            }),
            "column = 'bytes_recv', values = 'counter'",
        ),
        (
            "annotated.csv",
            format!(
                "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string\n,result,table,_start,_stop,_time,_value,_field\n{}",
                rows("\n", |step, _| format!(
                    ",_result,0,{},{},{},1000,bytes_recv",
                    iso(0),
                    iso(12),
                    iso(step)
                ))
            ),
            "values = 'rate'",
        ),
        (
            "influxql.json",
            format!(
                r#"{{"results":[{{"series":[{{"name":"net","columns":["time","mean"],"values":[{}]}}]}}]}}"#,
                series(&|step, _| format!(r#"["{}",8000]"#, iso(step)))
            ),
            bits,
        ),
        (
            "history.json",
            format!(
                r#"{{"jsonrpc":"2.0","result":[{}],"id":1}}"#,
                series(&|step, time| format!(
                    r#"{{"itemid":"23","clock":"{time}","value":"8000","ns":"{}"}}"#,
                    7919 * step
                ))
            ),
            bits,
        ),
        (
            "trend.json",
            format!(
                r#"{{"result":[{}]}}"#,
                series(&|_, time| format!(
                    r#"{{"itemid":"23","clock":"{time}","num":"60","value_min":"1","value_avg":"8000","value_max":"9999"}}"#
                ))
            ),
            bits,
        ),
        (
            "metric-data.json",
            format!(
                r#"{{"MetricDataResults":[{{"Id":"m","Label":"NetworkIn","Timestamps":[{}],"Values":[{}]}}]}}"#,
                series(&|step, _| format!("\"{}\"", iso(11 - step))),
                series(&|_, _| "60000.0".into())
            ),
            "values = 'work', scale = '1 B'",
        ),
        (
            "statistics.txt",
            format!(
                "NetworkIn\n{}",
                rows("\n", |step, _| format!("DATAPOINTS\t60000.0\t{}\tBytes", iso(step)))
            ),
            "",
        ),
        (
            "goflow.jsonl",
            rows("\n", |_, time| {
                format!(
                    r#"{{"TimeReceived":{time},"SamplingRate":100,"TimeFlowStart":{time},"TimeFlowEnd":{},"Bytes":600}}"#,
                    time + 60
                )
            }),
            "slot = '1 min', format = 'goflow'",
        ),
    ] {
        desk.write(file, text);
        assert_rate(&desk, file, keys, 8000.0, 1e-9);
    }
    let refusal = replay(&desk, "trend.json", "format = 'iperf3'");
    assert!(refusal.status == 2 && refusal.err.contains("leave `format` out"), "{}", refusal.err);
}

#[test]
fn a_first_null_is_a_gap_like_any_other() {
    let (_, desk) = Desk::with_cases("tools");
    // A gap at the start is dropped, which leaves 5, 7 and 2.
    assert_rate(&desk, "first-null.json", "values = 'rate', scale = '1 bit/s'", 14.0 / 3.0, 1e-9);
}

#[test]
fn what_could_change_the_meaning_is_told_and_its_hint_gives_the_rate() {
    let (_, desk) = Desk::with_cases("tools");
    let table = |header: &str, row: &dyn Fn(u64, u64) -> String| format!("{header}\n{}", rows("\n", row));
    desk.write("sampled.csv", table("time,bytes,sampling_rate", &|_, time| format!("{time},600,100")));
    desk.write("rising.csv", table("n,bytes", &|step, _| format!("{},60000", 7 + 60 * step)));
    desk.write("odd-stamps.csv", table("time,bytes", &|step, _| format!("week 7 minute {step},60000")));
    let uneven = |step: u64, time: u64| format!("{},8000", time + step % 11 * step % 11 * 5);
    desk.write("uneven.csv", table("time,bit/s", &uneven));
    let lasting = |step: u64, _| format!("{},60000,60", iso(step));
    desk.write("lasting.csv", table("time,bytes,duration", &lasting));
    let average =
        |step, _| format!(r#"{{"Timestamp":"{}","Average":12000,"Sum":60000,"Unit":"Bytes"}}"#, iso(step));
    desk.write("both.json", format!(r#"{{"Label":"NetworkIn","Datapoints":[{}]}}"#, rows(",", average)));
    for (file, keys, hint, fixed, rate) in [
        (
            "sampled.csv",
            "column = 'bytes'",
            "`scale_column = \"sampling_rate\"`",
            "column = 'bytes', scale_column = 'sampling_rate'",
            8000.0,
        ),
        (
            "sampled.csv",
            "column = 'bytes'",
            "`scale_column = \"\"`",
            "column = 'bytes', scale_column = ''",
            80.0,
        ),
        (
            "rising.csv",
            "column = 'bytes', slot = '1 min'",
            "`time_column = 1`",
            "column = 'bytes', time_column = 1, time_unit = 's'",
            8000.0,
        ),
        (
            "odd-stamps.csv",
            "slot = '1 min'",
            "`time_column = \"\"`",
            "slot = '1 min', time_column = ''",
            8000.0,
        ),
        (
            "lasting.csv",
            "column = 'bytes'",
            "`duration_column = \"\"`",
            "column = 'bytes', duration_column = ''",
            8000.0,
        ),
        ("both.json", "column = 'Average'", "`column = \"Sum\"`", "column = 'Sum'", 8000.0),
        (
            "index-stamps.csv",
            "column = 'n_bytes', gaps = 'zero'",
            "`time_unit",
            "column = 'n_bytes', gaps = 'zero', time_unit = '10 min'",
            3_333_333.0,
        ),
        ("spike.csv", "", "set `max_rate`", "max_rate = '1 Gbit/s'", 4e8),
        (
            "sampled-flows.jsonl",
            "slot = '1 s'",
            "`scale_column = \"sampling_rate\"`",
            "slot = '1 s', scale_column = 'sampling_rate'",
            4e6,
        ),
        (
            "rrdtool-fetch.txt",
            "column = 'INOCTETS'",
            "`values` to \"rate\"",
            "column = 'INOCTETS', values = 'rate'",
            4e6,
        ),
        (
            "rates-with-durations.json",
            "column = 'bandwidth_kbps', slot = '1 s'",
            "`values = \"steps\"`",
            "column = 'bandwidth_kbps', slot = '1 s', values = 'steps'",
            4e6,
        ),
        ("uneven.csv", "", "`values = \"steps\"`", "values = 'steps', slot = '1 min'", 8000.0),
        ("any-interface.pcap", "slot = '1 s'", "`direction`", "slot = '1 s', direction = 'out'", 8000.0),
    ] {
        let told = replay(&desk, file, keys).err;
        assert!(told.contains(hint), "{file}: {told}");
        let told = assert_rate(&desk, file, fixed, rate, 1e-3);
        assert!(!told.contains(hint), "{file}: {told}");
    }
}

#[test]
fn the_hints_of_the_older_repairs_give_the_rate_too() {
    let desk = Desk::new();
    let minutes = |row: &dyn Fn(u64) -> String| format!("time,bytes\n{}", rows("\n", |step, _| row(step)));
    for (text, keys, hint, fixed, rate) in [
        (
            minutes(&|step| format!("{};60.000", iso(step))).replace(',', ";"),
            "",
            "`decimal",
            "decimal = ','",
            8000.0,
        ),
        (
            minutes(&|step| format!("{:02}/01/2026,86400", step + 1)),
            "",
            "`date_order",
            "date_order = 'day-first'",
            8.0,
        ),
        (
            minutes(&|step| format!("{0},20\n{0},40", iso(step))),
            "repeats = 'error'",
            "`repeats`",
            "repeats = 'sum'",
            8.0,
        ),
        (
            minutes(&|step| format!("{},60", iso(step + step / 6 * 3))),
            "gaps = 'error'",
            "`gaps = \"skip\"`",
            "gaps = 'skip'",
            8.0,
        ),
    ] {
        desk.write("in.csv", text);
        let told = replay(&desk, "in.csv", keys).err;
        assert!(told.contains(hint), "{hint}: {told}");
        assert_rate(&desk, "in.csv", fixed, rate, 1e-9);
    }
}

#[test]
fn a_kilobyte_of_sysstat_in_capitals_is_asked_about() {
    let desk = Desk::new();
    let rows = rows("\n", |_, time| format!("a;60;{time};eth0;1.00;2.00"));
    desk.write("sadf.csv", format!("# HOSTNAME;INTERVAL;TIMESTAMP;IFACE;RXPCK/S;RXKB/S\n{rows}"));
    assert!(replay(&desk, "sadf.csv", "column = 'rxkB/s'").err.contains("\"1 KiB\""));
    assert_rate(&desk, "sadf.csv", "column = 'rxkB/s', scale = '1 KiB'", 16_384.0, 1e-9);
}

#[test]
fn several_columns_are_added_up() {
    let desk = Desk::new();
    desk.write(
        "two.csv",
        format!("time,in (kbit/s),out (kbit/s)\n{}", rows("\n", |_, time| format!("{time},3,5"))),
    );
    assert_rate(&desk, "two.csv", "column = [2, 'out (kbit/s)']", 8000.0, 1e-9);
}

#[test]
fn a_damaged_workbook_is_bad_input() {
    for (folder, file) in [("exports", "container-xlsx.xlsx"), ("tools", "times.ods")] {
        let (_, desk) = Desk::with_cases(folder);
        let whole = std::fs::read(desk.path(file)).unwrap();
        let is_refused = |&place: &usize| {
            let mut bytes = whole.clone();
            bytes[place..].iter_mut().take(8).for_each(|byte| *byte = 0xf7);
            desk.write("damaged", bytes);
            let done = replay(&desk, "damaged", "");
            assert!(
                [0, 2].contains(&done.status) && !done.err.contains("panicked"),
                "{file} at {place}: {}",
                done.err
            );
            done.status == 2
        };
        assert!((24..whole.len()).step_by(whole.len() / 60).filter(is_refused).count() > 5);
    }
}
