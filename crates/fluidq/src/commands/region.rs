//! `admit --region`: the boundary of the admissible source counts.

use fluidq_analysis::{BoundaryPoint, Region};
use fluidq_model::Scenario;
use serde_json::json;

use crate::console::Progress;
use crate::failure::Fallible;
use crate::format;
use crate::plot::{Axis, Figure, Panel, Series};
use crate::product::{Outlet, Product};
use crate::sheet::{Cell, Sheet};
use crate::study::{Study, chosen};

pub(super) fn region(study: &Study, step: u64, outlet: &Outlet) -> Fallible<(Product, Vec<Region>)> {
    let scenario = study.single("admit --region")?;
    let find = |method: &str| {
        let progress = Progress::new(method, outlet.options.quiet);
        Region::new(scenario, method, step, &|share| progress.set(share)).map_err(|error| study.blame(&error))
    };
    let regions =
        chosen(&outlet.options, Region::METHODS)?.into_iter().map(find).collect::<Fallible<Vec<_>>>()?;

    let of_classes =
        |prefix: &'static str| scenario.classes.iter().map(move |class| format!("{prefix}.{}", class.name));
    let columns: Vec<String> =
        ["method".to_owned()].into_iter().chain(of_classes("count")).chain(of_classes("weight")).collect();
    let mut product = study.product(Sheet::new(columns.iter().map(String::as_str).chain(["utilisation"])));
    let mut gains = Sheet::new(["method", "over", "mean_gain", "largest_gain"]);
    for (index, region) in regions.iter().enumerate() {
        for point in &region.boundary {
            let numbers = point
                .counts
                .iter()
                .map(|&count| count as f64)
                .chain(point.weights.iter().copied())
                .chain([point.utilisation]);
            product.sheet.push([region.method.into()].into_iter().chain(numbers.map(Cell::Number)));
        }
        for (other, gain) in
            regions[index + 1..].iter().filter_map(|other| Some((other.method, region.gain_over(other)?)))
        {
            gains.push([region.method.into(), other.into(), gain.mean.into(), gain.largest.into()]);
            let (mean, largest) = (100.0 * gain.mean, 100.0 * gain.largest);
            product.remarks.push(format!(
                "Gain in utilisation of {} over {other}: mean {mean:.2}%, largest {largest:.2}%.",
                region.method
            ));
        }
    }
    product
        .remarks
        .extend((step > 1).then(|| format!("The counts of all classes but the last go in steps of {step}.")));
    product.facts.insert("step".into(), json!(step));
    if outlet.has_folder() {
        let figure = Figure { title: study.title(), panels: panels(scenario, &regions) };
        product.files = vec![
            ("region.svg".into(), figure.to_svg()),
            ("gains.csv".into(), format::csv::to_string(&gains)),
        ];
    }
    Ok((product, regions))
}

/// The boundaries. Three classes are shown as slices at up to six counts of the first.
fn panels(scenario: &Scenario, regions: &[Region]) -> Vec<Panel> {
    let last = scenario.classes.len() - 1;
    let slice = |point: &BoundaryPoint| (last == 2).then_some(point.counts[0]);
    let mut slices: Vec<Option<u64>> =
        regions.iter().flat_map(|region| region.boundary.iter().map(slice)).collect();
    slices.sort_unstable();
    slices.dedup();
    let panel = |&at: &Option<u64>| {
        let curve = |(index, region): (usize, &Region)| {
            let points = region.boundary.iter().filter(|point| slice(point) == at);
            Series::line(
                region.method,
                index,
                index,
                points.map(|point| (point.counts[last - 1] as f64, point.counts[last] as f64)),
            )
        };
        let axis = |class: usize| Axis::linear(format!("{} sources", scenario.classes[class].name));
        let title =
            at.map_or(String::new(), |count| format!("with {count} {} sources", scenario.classes[0].name));
        let origin = Series::line("", 0, 0, [(0.0, 0.0); 2]);
        Panel {
            title,
            x: axis(last - 1),
            y: axis(last),
            series: regions.iter().enumerate().map(curve).chain([origin]).collect(),
        }
    };
    slices.iter().step_by(slices.len().div_ceil(6).max(1)).map(panel).collect()
}
