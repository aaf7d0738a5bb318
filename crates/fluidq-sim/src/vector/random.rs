//! Random numbers in bulk: one xoshiro256+ generator per lane, seeded from a PCG stream.
//!
//! That generator's three lowest bits are weak, and here they never weigh more than 2^−29 of a uniform.

use std::f64::consts::{FRAC_PI_2, LOG2_E};

use fearless_simd::prelude::*;
use fearless_simd::u64x8;
use fluidq_model::Period;
use fluidq_model::exhaustive::Law;
use rand::{Rng, SeedableRng};
use rand_pcg::{Pcg64, Pcg64Mcg};

use super::math::{TWO_TO_52, exp2, exp2_finish, exp2_reduce, ln, ln_finish, ln_reduce, small_sin};
use super::part::is_wide;
use super::periods::draw;
use super::{LANES, Lanes, Vector, splat, vectorized};

/// The generator from which everything random in one group of lanes is derived.
pub(crate) fn stream(seed: u64, group: u64) -> Pcg64 {
    // A long jump in one PCG sequence would leave the low bits of neighbouring groups equal.
    let mut of_seed = Pcg64::seed_from_u64(seed);
    of_seed.advance(4 * u128::from(group));
    Pcg64::from_rng(&mut of_seed)
}

/// The periods that are drawn at a time in each lane.
pub(crate) const DRAWS: usize = 32;
pub(crate) type Draws = [Lanes; DRAWS];

/// Fills blocks with variates.
pub(crate) struct Bulk {
    words: Words,
    /// Room for the first halves of logarithms and powers.
    halves: Box<Draws>,
}

/// The generators. A loop works on a copy, which can stay in registers.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Words([[u64; LANES]; 4]);

impl Words {
    pub(crate) fn new(rng: &mut Pcg64) -> Self {
        Self(std::array::from_fn(|_| std::array::from_fn(|_| rng.next_u64())))
    }

    #[inline(always)]
    fn next<S: Simd>(&mut self, simd: S) -> u64x8<S> {
        let ([a, b, c, d], load) = (&self.0, u64x8::load_array_ref);
        let (a, b, c, d) = (load(simd, a), load(simd, b), load(simd, c), load(simd, d));
        let (sum, c, d) = (a + d, c ^ a, d ^ b);
        let (a, b, c, d) = (a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19));
        self.0 = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
        sum
    }

    /// Uniform on (0, 1]. All 64 bits go into it, so a logarithm's tail is right down to 2^−64.
    #[inline(always)]
    fn fine_uniform<S: Simd>(&mut self, simd: S) -> Vector<S> {
        const HIGH: f64 = TWO_TO_52 / (1_u64 << 32) as f64;
        const LOW: f64 = HIGH / (1_u64 << 32) as f64;
        let word = self.next(simd);
        let high = ((word >> 32) | HIGH.to_bits()).bitcast::<Vector<S>>() - HIGH;
        let low =
            ((word & 0xffff_ffff) | LOW.to_bits()).bitcast::<Vector<S>>() - LOW * (1.0 - f64::EPSILON / 2.0);
        high + low
    }

    /// The draws of [`Jumps`], with each exponential left as its word.
    #[inline(always)]
    pub(crate) fn defer<'a, S: Simd>(
        &mut self,
        simd: S,
        choices: impl Iterator<Item = &'a mut Lanes>,
        times: &mut [Deferred],
    ) {
        let mut own = *self;
        for (choice, time) in choices.zip(times) {
            let word = own.next(simd);
            choice.set(one_to_two(word));
            word.store_array(&mut time.0);
        }
        *self = own;
    }
}

/// An exponential of mean 1 in each lane, which is worked out only if it is needed.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Deferred([u64; LANES]);

impl Deferred {
    #[inline(always)]
    pub(crate) fn exponential(&self, lane: usize) -> f64 {
        -(2.0 - f64::from_bits(self.0[lane].rotate_left(32) >> 12 | 1_f64.to_bits())).ln()
    }
}

#[inline(always)]
fn one_to_two<S: Simd>(word: u64x8<S>) -> Vector<S> {
    ((word >> 12) | 1_f64.to_bits()).bitcast()
}

/// What the next jumps of a chain need: a uniform and an exponential each.
///
/// Both have 52 bits of one word, and they lead with different halves of it, so they are independent
/// but for differences of 2^−32. With wide registers they are begun a few jumps early, so that the
/// processor has work while it waits for the chain's last step. The draws are the same either way.
#[derive(Clone, Copy)]
pub(crate) struct Jumps([[Lanes; 3]; 4]);

impl Jumps {
    pub(crate) fn new(words: &mut Words) -> Self {
        let mut jumps = Self(Default::default());
        vectorized!(simd => if is_wide(simd) {
            for turn in 0..jumps.0.len() {
                jumps.draw(simd, turn, words);
            }
        });
        jumps
    }

    /// A uniform on [1, 2) and an exponential of mean 1. The `turn` has to go up by 1 from call to call.
    #[inline(always)]
    pub(crate) fn draw<S: Simd>(
        &mut self,
        simd: S,
        turn: usize,
        words: &mut Words,
    ) -> (Vector<S>, Vector<S>) {
        if !is_wide(simd) {
            let (choice, (e, s)) = begin_jump(words.next(simd));
            return (choice, ln_finish(e, s));
        }
        let [choice, exponent, ratio] = &mut self.0[turn % 4];
        let drawn = (choice.get(simd), ln_finish(exponent.get(simd), ratio.get(simd)));
        let (next, (e, s)) = begin_jump(words.next(simd));
        choice.set(next);
        exponent.set(e);
        ratio.set(s);
        drawn
    }

    /// Makes the draws for all the `times` at once, in short loops that suit narrow registers. The
    /// uniforms go to the start of the `room`, which must be twice as long.
    #[inline(always)]
    pub(crate) fn fill<S: Simd>(simd: S, words: &mut Words, room: &mut [Lanes], times: &mut [Lanes]) {
        let (choices, ratios) = room[..2 * times.len()].split_at_mut(times.len());
        for word in &mut *choices {
            word.set(words.next(simd).bitcast::<Vector<S>>());
        }
        for (choice, (exponent, ratio)) in choices.iter_mut().zip(times.iter_mut().zip(&mut *ratios)) {
            let (uniform, (e, s)) = begin_jump::<S>(choice.get(simd).bitcast());
            choice.set(uniform);
            exponent.set(e);
            ratio.set(s);
        }
        for (time, ratio) in times.iter_mut().zip(ratios) {
            time.set(ln_finish(time.get(simd), ratio.get(simd)));
        }
    }
}

/// A jump's uniform, and the first half of its exponential.
#[inline(always)]
fn begin_jump<S: Simd>(word: u64x8<S>) -> (Vector<S>, (Vector<S>, Vector<S>)) {
    (one_to_two(word), ln_reduce(splat(word.simd, 2.0) - one_to_two((word << 32) | (word >> 32))))
}

/// Runs `$work` with the state of `$bulk` in registers, as `$words`.
macro_rules! drawing {
    ($bulk:expr, $simd:ident, $words:ident => $work:expr) => {
        vectorized!($simd => {
            let mut $words = $bulk.words;
            $work;
            $bulk.words = $words;
        })
    };
}

impl Bulk {
    pub(crate) fn new(rng: &mut Pcg64) -> Self {
        Self { words: Words::new(rng), halves: Box::new([Lanes::ZERO; DRAWS]) }
    }

    /// Exponentials of mean 1.
    pub(crate) fn exponentials(&mut self, out: &mut [Lanes]) {
        drawing!(self, simd, words => for value in &mut *out {
            value.set(words.fine_uniform(simd));
        });
        vectorized!(simd => for part in out.chunks_mut(self.halves.len()) {
            for (value, exponent) in part.iter_mut().zip(&mut *self.halves) {
                let (e, s) = ln_reduce(value.get(simd));
                exponent.set(e);
                value.set(s);
            }
            for (value, exponent) in part.iter_mut().zip(&*self.halves) {
                value.set(ln_finish(exponent.get(simd), value.get(simd)));
            }
        });
    }

    /// Standard normals, by Box and Muller's method with the angle drawn as its half. The length must be even.
    pub(crate) fn normals(&mut self, out: &mut [Lanes]) {
        let (first, second) = out.split_at_mut(out.len() / 2);
        self.exponentials(first);
        drawing!(self, simd, words => for angle in &mut *second {
            angle.set(one_to_two(words.next(simd)));
        });
        vectorized!(simd => for (first, second) in first.iter_mut().zip(second) {
            let (radius, angle) = ((first.get(simd) * 2.0).sqrt(), second.get(simd));
            let sin = small_sin((angle - 1.5) * FRAC_PI_2);
            let cos_squared = sin.mul_add(-sin, 1.0);
            // The angle's last bit chooses the half of the circle.
            let radius = (radius.bitcast::<u64x8<_>>() ^ (angle.bitcast::<u64x8<_>>() << 63)).bitcast::<Vector<_>>();
            first.set(radius * cos_squared.mul_add(2.0, -1.0));
            second.set(radius * (sin + sin) * cos_squared.sqrt());
        });
    }

    /// Periods of one law, from as many `exponentials` of mean 1.
    pub(crate) fn periods_from(&mut self, law: Period, exponentials: &Draws, out: &mut Draws) {
        match law.into() {
            Law::Pareto { shape, scale } => vectorized!(simd => {
                let (slope, scale) = (splat(simd, LOG2_E / shape), splat(simd, scale));
                for (factor, (value, x)) in self.halves.iter_mut().zip(out.iter_mut().zip(exponentials)) {
                    let (power, r) = exp2_reduce(x.get(simd) * slope);
                    factor.set(power * scale);
                    value.set(r);
                }
                for (factor, value) in self.halves.iter().zip(out) {
                    value.set(exp2_finish(factor.get(simd), value.get(simd)));
                }
            }),
            Law::Weibull { shape, scale } => {
                vectorized!(simd => for (value, x) in out.iter_mut().zip(exponentials) {
                    value.set(exp2(ln(x.get(simd).max(1e-300)) * (LOG2_E / shape)) * scale);
                })
            }
            Law::Lognormal { mu, sigma } => {
                self.normals(out);
                vectorized!(simd => for value in out {
                    value.set(exp2(value.get(simd).mul_add(sigma, mu) * LOG2_E));
                })
            }
            Law::Lomax { shape, scale } => {
                self.periods_from(Period::Pareto { shape, scale }, exponentials, out);
                out.iter_mut()
                    .flat_map(|row| &mut row.0)
                    .for_each(|value| *value = (*value - scale).max(0.0));
            }
            Law::TruncatedPareto { .. }
            | Law::Gamma { .. }
            | Law::Uniform { .. }
            | Law::Hyperexponential(_)
            | Law::Empirical(_) => {
                // These have no vector form. Two of the exponentials seed a generator that draws them one by one.
                let [high, low] = [0, 1].map(|lane| u128::from(exponentials[0][lane].to_bits()));
                let mut rng = Pcg64Mcg::new(high << 64 | low);
                out.iter_mut().for_each(|row| row.fill_with(|| draw(law, &mut rng)));
            }
            Law::Deterministic { value } => out.fill(Lanes::all(value)),
            Law::Exponential { mean } => {
                vectorized!(simd => for (value, x) in out.iter_mut().zip(exponentials) {
                    value.set(x.get(simd) * mean);
                })
            }
        }
    }

    pub(crate) fn periods(&mut self, law: Period, out: &mut Draws) {
        let mut exponentials = [Lanes::ZERO; DRAWS];
        self.exponentials(&mut exponentials);
        self.periods_from(law, &exponentials, out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROWS: usize = 1 << 16;

    fn assert_share(values: &[Lanes], test: impl Fn(f64) -> bool, expected: f64) {
        let count = (values.len() * LANES) as f64;
        let share = values.iter().flat_map(|row| row.0).filter(|&value| test(value)).count() as f64 / count;
        assert!((share - expected).abs() <= 4.5 * (expected / count).sqrt(), "{share} is not {expected}");
    }

    #[test]
    fn normals_have_normal_tails_on_both_sides() {
        let mut values = vec![Lanes::ZERO; ROWS];
        Bulk::new(&mut stream(1, 0)).normals(&mut values);
        for (z, tail) in [(0.0, 0.5), (1.0, 0.158_655), (2.0, 0.022_750), (3.0, 0.001_350)] {
            assert_share(&values, |value| value > z, tail);
            assert_share(&values, |value| value < -z, tail);
        }
    }

    #[test]
    fn periods_follow_their_laws() {
        let mut values = vec![Lanes::ZERO; ROWS];
        for (law, time, tail) in [
            (Period::exponential(2.0), 6.0, (-3.0_f64).exp()),
            (Period::Pareto { shape: 1.5, scale: 2.0 }, 200.0, 1e-3),
            (Period::Weibull { shape: 0.5, scale: 3.0 }, 48.0, (-4.0_f64).exp()),
            (Period::Lognormal { mu: 1.0, sigma: 0.5 }, 2.0_f64.exp(), 0.022_750),
            (Period::Deterministic { value: 2.0 }, 1.999, 1.0),
            (Period::Lomax { shape: 1.5, scale: 2.0 }, 198.0, 1e-3),
            (Period::Gamma { shape: 2.0, mean: 2.0 }, 3.0, 4.0 * (-3.0_f64).exp()),
        ] {
            let mut bulk = Bulk::new(&mut stream(1, 1));
            values.as_chunks_mut::<DRAWS>().0.iter_mut().for_each(|part| bulk.periods(law, part));
            assert_share(&values, |value| value > time, tail);
        }
    }
}
