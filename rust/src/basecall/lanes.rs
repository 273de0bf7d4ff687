//! One number for each of sixteen clusters. Every operation is inlined, so that it takes on the
//! vector instructions of its caller; none is fused, so every processor gives the same bits.

use std::f32::consts::{LN_2, LOG2_E};
use std::ops::{Add, AddAssign, Div, Mul, Sub};

pub const WIDTH: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f32; WIDTH]);

/// A value for each base, or for each channel.
pub type Four = [Lanes; 4];

pub const ZERO: Lanes = Lanes::all(0.0);
pub const ONE: Lanes = Lanes::all(1.0);

/// `each!(i => value)`: a plain loop, which the compiler turns into one vector operation.
macro_rules! each {
    ($lane:ident => $value:expr) => {{
        let mut result = $crate::basecall::lanes::ZERO;
        let mut $lane = 0;
        while $lane < $crate::basecall::lanes::WIDTH {
            result.0[$lane] = $value;
            $lane += 1;
        }
        result
    }};
}

/// `four!(b => value)`: like `array::from_fn`, whose closure is not always inlined.
macro_rules! four {
    ($base:ident => $value:expr) => {
        $crate::basecall::lanes::four!($base => $value; 0 1 2 3)
    };
    ($base:ident => $value:expr; $($index:literal)*) => {
        [$({
            let $base: usize = $index;
            $value
        }),*]
    };
}
pub(super) use {each, four};

macro_rules! arithmetic {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(i => self.0[i].$method(other.0[i]))
            }
        }
        impl $name<f32> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::all(other))
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Lanes {
    #[inline(always)]
    pub const fn all(value: f32) -> Self {
        Self([value; WIDTH])
    }

    /// `then` where `self < other`, and elsewhere `otherwise`.
    #[inline(always)]
    pub fn if_below(self, other: Self, then: Self, otherwise: Self) -> Self {
        each!(i => {
            let (yes, no) = (then.0[i], otherwise.0[i]);
            if self.0[i] < other.0[i] { yes } else { no }
        })
    }

    /// `other` where `self` is not a number; so too for `min`.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        other.if_below(self, self, other)
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.if_below(other, self, other)
    }

    #[inline(always)]
    pub fn clamp(self, low: f32, high: f32) -> Self {
        self.max(Self::all(low)).min(Self::all(high))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        each!(i => self.0[i].sqrt())
    }

    /// Good to 10⁻⁴, for positive numbers.
    #[inline(always)]
    pub fn ln(self) -> Self {
        const ROOT_HALF: i32 = 0x3f35_04f3;
        let exponent =
            each!(i => ((self.0[i].to_bits() as i32).wrapping_sub(ROOT_HALF) >> 23) as f32);
        let mantissa = each!(i => {
            let above = (self.0[i].to_bits() as i32).wrapping_sub(ROOT_HALF) & 0x7f_ffff;
            f32::from_bits((above + ROOT_HALF) as u32)
        });
        let ratio = (mantissa - 1.0) / (mantissa + 1.0);
        exponent * LN_2 + ratio * (ratio * ratio * 0.6772 + 1.99994)
    }

    /// Good to one part in 10⁴, for numbers up to 0. It stops at e⁻³⁰, well short of denormals.
    #[inline(always)]
    pub fn exp(self) -> Self {
        // Adding 1.5 × 2²³ rounds to a whole number and leaves it in the lowest bits.
        const ROUNDER: f32 = 12_582_912.0;
        let power = self.max(Self::all(-30.0));
        let rounded = power * LOG2_E + ROUNDER;
        let rest = power - (rounded - ROUNDER) * LN_2;
        let scale = each!(i => f32::from_bits(rounded.0[i].to_bits().wrapping_add(127) << 23));
        scale * ((((rest * (1.0 / 24.0) + 1.0 / 6.0) * rest + 0.5) * rest + 1.0) * rest + 1.0)
    }
}

#[inline(always)]
pub fn sum(values: &Four) -> Lanes {
    (values[0] + values[1]) + (values[2] + values[3])
}

#[inline(always)]
pub fn dot(left: &Four, right: &Four) -> Lanes {
    sum(&four!(b => left[b] * right[b]))
}

#[inline(always)]
pub fn product(matrix: &[[f32; 4]; 4], vector: &Four) -> Four {
    four!(row => sum(&four!(b => vector[b] * matrix[row][b])))
}

#[inline(always)]
pub fn largest(values: &Four) -> Lanes {
    values[0].max(values[1]).max(values[2].max(values[3]))
}

/// 1 for the first of the largest values, and 0 for the others.
#[inline(always)]
pub fn winner(values: &Four) -> Four {
    let (top, mut open) = (largest(values), ONE);
    let mut flags = [ZERO; 4];
    for (flag, value) in flags.iter_mut().zip(values) {
        *flag = value.if_below(top, ZERO, open);
        open = open - *flag;
    }
    flags
}

/// The values from the largest down.
#[inline(always)]
pub fn ranked(&[a, c, g, t]: &Four) -> Four {
    let (high, low) = ([a.max(c), g.max(t)], [a.min(c), g.min(t)]);
    let middle = [high[0].min(high[1]), low[0].max(low[1])];
    [high[0].max(high[1]), middle[0].max(middle[1]), middle[0].min(middle[1]), low[0].min(low[1])]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn ln_and_exp_match_the_library(power in -30f32..0.0, scale in -40f32..40.0) {
            prop_assert!((Lanes::all(power).exp().0[3] / power.exp() - 1.0).abs() < 1e-4);
            prop_assert!((Lanes::all(scale.exp()).ln().0[3] - scale).abs() < 1e-4);
        }

        #[test]
        fn ranks_match_a_sort(values in prop::array::uniform4(-3i8..3)) {
            let lanes = values.map(|value| Lanes::all(value.into()));
            let mut sorted = values;
            sorted.sort_by(|a, b| b.cmp(a));
            prop_assert_eq!(ranked(&lanes), sorted.map(|value| Lanes::all(value.into())));
            let first = values.iter().position(|&value| value == sorted[0]);
            prop_assert_eq!(winner(&lanes), four!(b => if Some(b) == first { ONE } else { ZERO }));
        }
    }
}
