//! Eight independent streams side by side, in vector registers.
//!
//! The instruction set is chosen at run time, by [`vectorized!`]. Code that takes a `simd` token
//! has to be inlined into that call to be compiled for it, hence all the `#[inline(always)]`.

pub(crate) mod math;
pub(crate) mod part;
pub(crate) mod periods;
pub(crate) mod random;

use std::ops::{Deref, DerefMut};

use fearless_simd::prelude::*;

/// How many streams run side by side.
pub(crate) const LANES: usize = 8;

/// One number for each stream, in registers.
pub(crate) type Vector<S> = fearless_simd::f64x8<S>;

/// One number for each stream, in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub(crate) struct Lanes(pub(crate) [f64; LANES]);

impl Lanes {
    pub(crate) const ZERO: Self = Self([0.0; LANES]);

    pub(crate) fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    /// `value` in the first `lanes` lanes, and 0 in the rest.
    pub(crate) fn first(lanes: usize, value: f64) -> Self {
        Self(std::array::from_fn(|lane| if lane < lanes { value } else { 0.0 }))
    }

    #[inline(always)]
    pub(crate) fn get<S: Simd>(&self, simd: S) -> Vector<S> {
        Vector::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub(crate) fn set<S: Simd>(&mut self, value: Vector<S>) {
        value.store_array(&mut self.0);
    }

    #[inline(always)]
    pub(crate) fn add<S: Simd>(&mut self, value: Vector<S>) {
        self.set(self.get(value.simd) + value);
    }
}

impl Deref for Lanes {
    type Target = [f64; LANES];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Lanes {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f64) -> Vector<S> {
    Vector::splat(simd, value)
}

/// `value` where the mask is set, and 0 elsewhere.
#[inline(always)]
pub(crate) fn keep<S: Simd>(mask: fearless_simd::mask64x8<S>, value: Vector<S>) -> Vector<S> {
    (mask.to_vector() & value.bitcast::<fearless_simd::i64x8<S>>()).bitcast()
}

/// The places of the bits that are set, lowest first.
#[inline(always)]
pub(crate) fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        place
    })
}

/// The lanes whose bits are set.
#[inline(always)]
pub(crate) fn lanes_in(bits: u64) -> impl Iterator<Item = usize> {
    ones(bits).map(|lane| lane % LANES)
}

/// Evaluates the expression with the best vector instructions that this processor has. It is compiled once for each set, so
/// SSE4.2 is left out: that would take a quarter of the build of this crate, for the few processors without AVX2.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorized {
    (@with $simd:ident => $work:expr) => {
        fearless_simd::Simd::vectorize($simd, #[inline(always)] || $work)
    };
    ($simd:ident => $work:expr) => {{
        let level = fearless_simd::Level::new();
        if let Some($simd) = level.as_avx512() {
            $crate::vector::vectorized!(@with $simd => $work)
        } else if let Some($simd) = level.as_avx2() {
            $crate::vector::vectorized!(@with $simd => $work)
        } else {
            let $simd = level.as_sse2().expect("every x86-64 processor has SSE2");
            $crate::vector::vectorized!(@with $simd => $work)
        }
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! vectorized {
    ($simd:ident => $work:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $work)
    };
}
pub(crate) use vectorized;
