//! Exact Gaussian work by circulant embedding (Davies and Harte), a whole stream at a time.

use std::sync::Arc;

use fluidq_model::Variance;
use fluidq_trace::fourier::{self, Complex, ComplexToReal};
use rand_pcg::Pcg64;

use crate::traffic::sequence::{Sequence, Supply};
use crate::vector::random::Bulk;
use crate::vector::{LANES, Lanes};

pub(crate) struct Circulant {
    slots: usize,
    /// The standard deviation of the real and of the imaginary part at each frequency.
    amplitudes: Vec<f64>,
    transform: Arc<dyn ComplexToReal<f64>>,
}

/// The transform of a spectrum whose first and last entries are real.
fn invert(transform: &dyn ComplexToReal<f64>, mut spectrum: Vec<Complex<f64>>) -> Vec<f64> {
    let mut values = transform.make_output_vec();
    transform.process(&mut spectrum, &mut values).expect("the lengths match and the ends are real");
    values
}

impl Circulant {
    /// Prepares streams of `slots` slots, which are taken from the `room` that is left in a lane.
    pub(crate) fn new(
        variance: Variance,
        slot: f64,
        slots: u64,
        room: &mut u64,
    ) -> Result<Self, (String, &'static str)> {
        let help = match variance {
            Variance::Tabulated { .. } => {
                "lengthen `slot`, or shorten simulation.warmup or the time that is asked for"
            }
            _ => "set method = \"rmd\", which streams any length in little memory",
        };
        *room = room.checked_sub(slots).ok_or_else(|| {
            (format!("circulant embedding cannot hold streams of {slots} slots in memory: {room} fit"), help)
        })?;
        let least = slots.max(2).next_power_of_two();
        let edge = variance.covariance(slot, least);
        let slope = edge - variance.covariance(slot, least - 1);
        // A covariance that still falls steeply where the circle closes gives negative eigenvalues.
        // The lags past the stream's length are free, so the second try lets it level off there.
        for half in [least, 2 * least] {
            let covariance = |lag: u64| match lag.saturating_sub(least) as f64 {
                0.0 => variance.covariance(slot, lag),
                past => edge + slope * past * (1.0 - past / (2 * least) as f64),
            };
            let transform = fourier::inverse(2 * half as usize);
            let mut eigenvalues = invert(&*transform, (0..=half).map(|lag| covariance(lag).into()).collect());
            eigenvalues.truncate(half as usize + 1);
            let rounding = 1e-14 * variance.at(slot) * (half as f64).sqrt();
            if eigenvalues.iter().all(|&value| value >= -rounding) {
                let amplitudes =
                    eigenvalues.iter().map(|value| (value.max(0.0) / (4 * half) as f64).sqrt()).collect();
                return Ok(Self { slots: slots as usize, amplitudes, transform });
            }
        }
        Err(("this covariance has no circulant embedding at this length".to_owned(), help))
    }

    /// A whole circle, from the standard normals that `fill` writes. Any `slots` values of it in a row have the right law.
    pub(crate) fn draw(&self, mut fill: impl FnMut(&mut [Lanes])) -> Vec<f64> {
        let (mut spectrum, mut normals) = (Vec::with_capacity(self.amplitudes.len()), [Lanes::ZERO; 8]);
        for sizes in self.amplitudes.chunks(4 * LANES) {
            fill(&mut normals);
            for (sizes, pair) in sizes.chunks(LANES).zip(normals.chunks(2)) {
                spectrum.extend(
                    sizes
                        .iter()
                        .enumerate()
                        .map(|(lane, size)| Complex::new(pair[0][lane], pair[1][lane]) * size),
                );
            }
        }
        for end in [0, spectrum.len() - 1] {
            spectrum[end] = (spectrum[end].re * std::f64::consts::SQRT_2).into();
        }
        invert(&*self.transform, spectrum)
    }
}

impl Sequence for Circulant {
    fn start(&self, lanes: usize, rng: &mut Pcg64) -> Supply<'_> {
        let mut bulk = Bulk::new(rng);
        let stream = |_| {
            let mut values = self.draw(|normals| bulk.normals(normals));
            values.truncate(self.slots);
            values.shrink_to_fit();
            values.into_iter()
        };
        let mut streams: Vec<_> = (0..lanes).map(stream).collect();
        Box::new(move |chunk| {
            for (lane, stream) in streams.iter_mut().enumerate() {
                chunk.iter_mut().zip(stream).for_each(|(slot, value)| slot[lane] = value);
            }
        })
    }
}
