//! Random numbers that depend only on the seed and the cluster, whichever thread draws them.

use super::lanes::{Lanes, WIDTH, each};

pub struct Random {
    keys: [u32; WIDTH],
    draws: u32,
}

/// The finaliser of MurmurHash3.
#[inline(always)]
fn mix(mut bits: u32) -> u32 {
    bits = (bits ^ (bits >> 16)).wrapping_mul(0x85eb_ca6b);
    bits = (bits ^ (bits >> 13)).wrapping_mul(0xc2b2_ae35);
    bits ^ (bits >> 16)
}

impl Random {
    pub fn new(seed: u64, first_cluster: usize) -> Self {
        let stream = mix(mix((seed >> 32) as u32) ^ mix(seed as u32).rotate_left(7));
        let key = |lane| mix(stream.wrapping_add((first_cluster + lane) as u32));
        Self { keys: std::array::from_fn(key), draws: 0 }
    }

    #[inline(always)]
    fn step(&mut self) -> u32 {
        self.draws = self.draws.wrapping_add(1);
        mix(self.draws)
    }

    /// From 0 up to, but not including, 1.
    #[inline(always)]
    pub fn uniform(&mut self) -> Lanes {
        let step = self.step();
        each!(i => (mix(self.keys[i] ^ step) >> 8) as i32 as f32) * (1.0 / (1 << 24) as f32)
    }

    /// Nearly normal, with mean 0 and variance 1: the sum of four random bytes.
    #[inline(always)]
    pub fn normal(&mut self) -> Lanes {
        let step = self.step();
        let total = each!(i => {
            let bits = mix(self.keys[i] ^ step);
            ((bits & 255) + (bits >> 8 & 255) + (bits >> 16 & 255) + (bits >> 24)) as i32 as f32
        });
        (total - 510.0) * (1.0 / 147.8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_have_the_right_moments() {
        let mut random = Random::new(0, 0);
        let mut moments = |draw: fn(&mut Random) -> Lanes| {
            let values: Vec<f32> = (0..2000).flat_map(|_| draw(&mut random).0).collect();
            [1, 2].map(|power| values.iter().map(|x| x.powi(power)).sum::<f32>() / 32_000.0)
        };
        let ([mean, square], [middle, variance]) =
            (moments(Random::uniform), moments(Random::normal));
        assert!((mean - 0.5).abs() < 0.01 && (square - 1.0 / 3.0).abs() < 0.01);
        assert!(middle.abs() < 0.02 && (variance - 1.0).abs() < 0.03);
    }
}
