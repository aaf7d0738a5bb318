//! Elementary functions on vectors, good to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use fearless_simd::prelude::*;
use fearless_simd::u64x8;

use super::{Vector, splat};

/// From here to twice this, the spacing of doubles is 1, so the low bits are an integer.
pub(crate) const TWO_TO_52: f64 = (1_u64 << 52) as f64;

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Vector<S>, coefficients: [f64; N]) -> Vector<S> {
    let mut sum = splat(x.simd, coefficients[N - 1]);
    for power in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[power]);
    }
    sum
}

/// (−1)^k / (2k + 1)! for k = 0, 1, …
const fn sine_series<const N: usize>() -> [f64; N] {
    let (mut terms, mut k) = ([1.0; N], 1);
    while k < N {
        terms[k] = -terms[k - 1] / (2 * k * (2 * k + 1)) as f64;
        k += 1;
    }
    terms
}

/// The natural logarithm of a positive normal number.
#[inline(always)]
pub(crate) fn ln<S: Simd>(x: Vector<S>) -> Vector<S> {
    let (e, s) = ln_reduce(x);
    -ln_finish(e, s)
}

/// The first half of −ln x. With x = m·2^e and m between √½ and √2, returns −e and s = (1 − m)/(1 + m).
///
/// A loop over one half of the logarithm is short enough for the processor to overlap its turns.
#[inline(always)]
pub(crate) fn ln_reduce<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    let shifted = x.bitcast::<u64x8<S>>() + (1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let e =
        splat(x.simd, TWO_TO_52 + 1023.0) - ((shifted >> 52) | TWO_TO_52.to_bits()).bitcast::<Vector<S>>();
    let power = (shifted & f64::INFINITY.to_bits()).bitcast::<Vector<S>>();
    (e, (power - x) / (power + x))
}

/// The second half: e·ln 2 + 2·artanh s. The coefficients interpolate that series at Chebyshev points, which needs fewer.
#[inline(always)]
pub(crate) fn ln_finish<S: Simd>(e: Vector<S>, s: Vector<S>) -> Vector<S> {
    let (s2, s4) = (s * s, s * s * (s * s));
    let even =
        polynomial(s4, [2.0000000000000004, 0.40000000061741614, 0.22223434547517906, 0.16837659970680488]);
    let odd = polynomial(s4, [0.6666666666655292, 0.2857141602110767, 0.18121934431215214]);
    e.mul_add(LN_2, s * odd.mul_add(s2, even))
}

/// 2^x, with x held between −1000 and 1000.
#[inline(always)]
pub(crate) fn exp2<S: Simd>(x: Vector<S>) -> Vector<S> {
    let (power, r) = exp2_reduce(x.max(-1000.0).min(1000.0));
    exp2_finish(power, r)
}

/// The first half of 2^x. With x = n + r and r between −½ and ½, returns 2^n and r.
#[inline(always)]
pub(crate) fn exp2_reduce<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    const ROUNDER: f64 = 1.5 * TWO_TO_52 + 1023.0;
    let biased = x + ROUNDER;
    ((biased.bitcast::<u64x8<S>>() << 52).bitcast(), x - (biased - ROUNDER))
}

/// The second half: `factor`·2^r. The coefficients interpolate that at Chebyshev points.
#[inline(always)]
pub(crate) fn exp2_finish<S: Simd>(factor: Vector<S>, r: Vector<S>) -> Vector<S> {
    const EVEN: [f64; 6] = [
        1.0,
        0.24022650695910097,
        0.009618129107606888,
        0.0001540353044173605,
        1.321544258792169e-06,
        7.072585949269223e-09,
    ];
    const ODD: [f64; 5] = [
        LN_2 + 4.7e-15,
        0.05550410866444772,
        0.0013333558230164974,
        1.5252657260200837e-05,
        1.0208690299958306e-07,
    ];
    polynomial(r * r, ODD).mul_add(r, polynomial(r * r, EVEN)) * factor
}

/// sin x for |x| ≤ π/4.
#[inline(always)]
pub(crate) fn small_sin<S: Simd>(x: Vector<S>) -> Vector<S> {
    x * polynomial(x * x, const { sine_series::<8>() })
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;

    #[test]
    fn vector_functions_match_the_standard_library_with_and_without_vector_instructions() {
        for level in [Level::new(), Level::baseline()] {
            for step in -2000..=2000 {
                let t = f64::from(step) / 2000.0;
                let (x, y, z) = ((40.0 * t.powi(3)).exp(), 990.0 * t.powi(3), 0.785 * t);
                let got = dispatch!(level, simd => {
                    [ln(splat(simd, x))[3], exp2(splat(simd, y))[5], small_sin(splat(simd, z))[7]]
                });
                for (got, expected) in got.into_iter().zip([x.ln(), y.exp2(), z.sin()]) {
                    assert!((got - expected).abs() <= 1e-15 * expected.abs(), "{got} is not {expected}");
                }
            }
        }
    }
}
