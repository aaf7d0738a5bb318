//! The experiments on admissible regions.

use fluidq_analysis::{BoundaryPoint, Region};

use super::claim::Claim;
use super::lab::Lab;
use crate::error::Fallible;
use crate::figure::{Axis, Colour, ColourScale, Figure, Panel, Series};
use crate::sweep::Sweep;
use crate::tasks::region;

const METHODS: [&str; 3] = ["backlog-aware", "lzt", "segregated"];
const CLASSES: [&str; 3] = ["voice", "compressed voice", "ftp"];

/// The extra ftp sources against the compressed voice ones, with a curve for each of the counts of `voice` sources.
fn extra_panel(wider: &Region, narrower: &Region, voice: &[u64]) -> Panel {
    let beside = |point: &BoundaryPoint| {
        let same = narrower.boundary.iter().find(|other| other.counts[..2] == point.counts[..2])?;
        Some((point.counts[1] as f64, point.counts[2] as f64 - same.counts[2] as f64))
    };
    let curve = |(step, &count): (usize, &u64)| {
        let row = wider.boundary.iter().filter(|point| point.counts[0] == count);
        let line = Series::line("", 0, 0, row.filter_map(beside));
        Series { style: line.style.in_colour(Colour::step(step, voice.len())), ..line }
    };
    Panel {
        title: format!("{} over {}", wider.method, narrower.method),
        x: Axis::count("compressed voice sources"),
        y: Axis::count("extra ftp sources"),
        series: voice.iter().enumerate().map(curve).collect(),
    }
}

pub(super) fn region(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let study = lab.open(lab.name, &METHODS, &[])?;
    let step = match (lab.name == "admission-5", lab.is_quick) {
        (true, true) => 20,
        (true, false) => 3,
        (false, true) => 3,
        (false, false) => 1,
    };
    let (mut results, regions) = region::find(&Sweep::new(&study)?, step, lab.control)?;
    let mut claims = Vec::new();
    for (other, largest, extras) in
        [(&regions[2], 38.35, [10.0, 10.0, 25.0]), (&regions[1], 26.86, [10.0, 9.0, 9.0])]
    {
        let (gain, over) = (regions[0].gain_over(other), other.method);
        let ours = gain.map_or(String::new(), |gain| {
            format!("mean {:.2}%, largest {:.2}%", 100.0 * gain.mean, 100.0 * gain.largest)
        });
        claims.push(Claim::statement(
            &format!("backlog-aware uses more of the link than {over}"),
            ours,
            gain.map(|gain| gain.mean > 0.0),
        ));
        if lab.name == "admission-2" {
            claims.push(Claim::number(
                &format!("The largest gain over {over}, in percent"),
                largest,
                gain.map(|gain| 100.0 * gain.largest),
                0.0,
            ));
        }
        for (class, published) in extras.into_iter().enumerate().filter(|_| lab.name == "admission-5") {
            let subject = format!("The most extra {} sources over {over}", CLASSES[class]);
            let reason = "our ftp source fits only 8 times on this link, so it is not the paper's";
            claims.push(Claim::untestable(&subject, published, reason));
        }
    }
    lab.notebook.extend(regions[0].gain_over(&regions[2]).map(|gain| (lab.name, 100.0 * gain.mean)));
    let means = ["admission-1", "admission-2", "admission-3", "admission-4"]
        .map(|name| lab.notebook.get(name).copied());
    if let ([Some(bursty), Some(strict), Some(smooth), Some(smooth_strict)], "admission-4") =
        (means, lab.name)
    {
        let ours = format!(
            "mean gains over segregated: bursty {bursty:.1}%, bursty and strict {strict:.1}%, smooth {smooth:.1}%, smooth and strict {smooth_strict:.1}%"
        );
        let holds = strict > bursty && bursty > smooth && strict > smooth_strict && smooth_strict > smooth;
        claims.push(Claim::statement(
            "Gains are larger for burstier sources with stricter targets",
            ours,
            Some(holds),
        ));
    }
    if lab.name == "admission-5" {
        let mut voice: Vec<u64> = regions[0].boundary.iter().map(|point| point.counts[0]).collect();
        voice.dedup();
        let panels = [2, 1].map(|other| extra_panel(&regions[0], &regions[other], &voice)).into();
        let scale = ColourScale {
            caption: "voice sources".to_owned(),
            steps: voice.iter().map(u64::to_string).collect(),
        };
        results
            .figures
            .push(Figure { colour_scale: Some(scale), ..Figure::new("extra", &results.title, panels) });
    }
    lab.store(results, claims)
}
