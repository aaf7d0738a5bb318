//! Some adjoining lanes, for short loops that hold many vectors at once.
//!
//! Without AVX-512 a vector takes two or more of too few registers, and such a loop spends its time
//! moving them to the stack and back. It does better on one half of the lanes at a time.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::{LANES, Lanes, Vector};

/// Whether all the lanes fit one register.
#[inline(always)]
pub(crate) fn is_wide<S: Simd>(_: S) -> bool {
    S::f64s::LEN == LANES
}

pub(crate) type Mask<P> = <<P as Part>::Floats as SimdBase<<P as Part>::Simd>>::Mask;

/// The lanes to work on, and the instructions to use.
pub(crate) trait Part: Copy {
    type Simd: Simd;
    type Floats: SimdFloat<Self::Simd, Element = f64>;
    const FIRST: usize;

    fn simd(self) -> Self::Simd;

    /// `value` where the mask is set, and 0 elsewhere.
    fn keep(self, mask: Mask<Self>, value: Self::Floats) -> Self::Floats;

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Floats {
        Self::Floats::splat(self.simd(), value)
    }

    #[inline(always)]
    fn get(self, lanes: &Lanes) -> Self::Floats {
        Self::Floats::from_slice(self.simd(), &lanes[Self::FIRST..][..Self::Floats::LEN])
    }

    #[inline(always)]
    fn set(self, lanes: &mut Lanes, value: Self::Floats) {
        value.store_slice(&mut lanes[Self::FIRST..][..Self::Floats::LEN]);
    }

    #[inline(always)]
    fn add(self, lanes: &mut Lanes, value: Self::Floats) {
        self.set(lanes, self.get(lanes) + value);
    }
}

/// A bare token stands for all the lanes.
impl<S: Simd> Part for S {
    type Simd = S;
    type Floats = Vector<S>;
    const FIRST: usize = 0;

    #[inline(always)]
    fn simd(self) -> S {
        self
    }

    #[inline(always)]
    fn keep(self, mask: Mask<Self>, value: Vector<S>) -> Vector<S> {
        super::keep(mask, value)
    }
}

/// The lower half of the lanes, or the upper.
#[derive(Clone, Copy)]
pub(crate) struct Half<S, const IS_UPPER: bool>(pub(crate) S);

impl<S: Simd, const IS_UPPER: bool> Part for Half<S, IS_UPPER> {
    type Simd = S;
    type Floats = f64x4<S>;
    const FIRST: usize = if IS_UPPER { LANES / 2 } else { 0 };

    #[inline(always)]
    fn simd(self) -> S {
        self.0
    }

    #[inline(always)]
    fn keep(self, mask: Mask<Self>, value: f64x4<S>) -> f64x4<S> {
        (mask.to_vector().cast_unsigned() & value.to_bits()).bitcast()
    }
}

/// Does the work on all the lanes if they fit one register, and else on one half after the other.
macro_rules! in_parts {
    ($simd:ident, $part:ident => $work:block) => {
        if $crate::vector::part::is_wide($simd) {
            let $part = $simd;
            $work
        } else {
            let $part = $crate::vector::part::Half::<_, false>($simd);
            $work
            let $part = $crate::vector::part::Half::<_, true>($simd);
            $work
        }
    };
}
pub(crate) use in_parts;
