//! Elementary functions on vectors, good to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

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

/// sign^k / (first + step·k)! for k = 0, 1, …
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let (mut terms, mut term, mut order, mut k) = ([0.0; N], 1.0, 0, 0);
    while k < N {
        while order < first + step * k {
            order += 1;
            term /= order as f64;
        }
        terms[k] = term;
        term *= sign;
        k += 1;
    }
    terms
}

/// The natural logarithm of a positive normal number.
#[inline(always)]
pub(crate) fn ln<S: Simd>(x: Vector<S>) -> Vector<S> {
    let (e, s) = ln_reduce(x);
    ln_finish(e, s)
}

/// With x = m·2^e and m between √½ and √2, returns e and s = (m − 1)/(m + 1).
///
/// A loop over one half of the logarithm is short enough for the processor to overlap its turns.
#[inline(always)]
pub(crate) fn ln_reduce<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    let shifted = x.bitcast::<u64x8<S>>() + (1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let e = ((shifted >> 52) | TWO_TO_52.to_bits()).bitcast::<Vector<S>>() - (TWO_TO_52 + 1023.0);
    let m = ((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()).bitcast::<Vector<S>>();
    (e, (m - 1.0) / (m + 1.0))
}

/// e·ln 2 + 2·artanh s. The coefficients interpolate that series at Chebyshev points, which needs fewer.
#[inline(always)]
pub(crate) fn ln_finish<S: Simd>(e: Vector<S>, s: Vector<S>) -> Vector<S> {
    let (s2, s4) = (s * s, s * s * (s * s));
    let even = polynomial(s4, [2.0, 0.39999999999899505, 0.2222221113479508, 0.15331721600556042]);
    let odd =
        polynomial(s4, [0.666666666666667, 0.28571428625975487, 0.18182889125261723, 0.14616449685043406]);
    e.mul_add(LN_2, s * odd.mul_add(s2, even))
}

/// e^x, with x held between −700 and 700.
#[inline(always)]
pub(crate) fn exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    // ln 2 in two parts, the first so short that its multiples are exact.
    const HEAD: f64 = 0.693_359_375;
    const REST: f64 = -2.121_944_400_546_905_8e-4;
    const ROUNDER: f64 = 1.5 * TWO_TO_52 + 1023.0;
    let x = x.max(-700.0).min(700.0);
    let biased = x.mul_add(LOG2_E, ROUNDER);
    let n = biased - ROUNDER;
    let reduced = n.mul_add(-REST, n.mul_add(-HEAD, x));
    let power = (biased.bitcast::<u64x8<S>>() << 52).bitcast::<Vector<S>>();
    let square = reduced * reduced;
    let (even, odd) = (
        polynomial(square, const { taylor::<7>(0, 2, 1.0) }),
        polynomial(square, const { taylor::<7>(1, 2, 1.0) }),
    );
    odd.mul_add(reduced, even) * power
}

/// sin x for |x| ≤ π/4.
#[inline(always)]
pub(crate) fn small_sin<S: Simd>(x: Vector<S>) -> Vector<S> {
    x * polynomial(x * x, const { taylor::<8>(1, 2, -1.0) })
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
                let (x, y, z) = ((40.0 * t.powi(3)).exp(), 690.0 * t.powi(3), 0.785 * t);
                let got = dispatch!(level, simd => {
                    [ln(splat(simd, x))[3], exp(splat(simd, y))[5], small_sin(splat(simd, z))[7]]
                });
                for (got, expected) in got.into_iter().zip([x.ln(), y.exp(), z.sin()]) {
                    assert!((got - expected).abs() <= 1e-15 * expected.abs(), "{got} is not {expected}");
                }
            }
        }
    }
}
