//! The clusters of one threshold.

use std::cmp::Reverse;

use super::Pair;

/// Clusters are numbered from 0, the largest first.
pub struct Level {
    /// By sequence.
    pub cluster_of: Vec<u32>,
    /// By cluster: its best-ranked sequence, and its reads, `;size=` counted.
    pub representatives: Vec<u32>,
    pub sizes: Vec<u64>,
    /// Sorted pairs of a sequence and a further cluster that it belongs to.
    pub guests: Vec<Pair>,
    /// By sequence: its similarity to its representative, and whether their strands differ.
    pub scores: Vec<f32>,
    pub opposite: Vec<bool>,
}

impl Level {
    /// `homes` and the hosts of `guests` name each cluster by its representative.
    pub fn new(
        homes: &[u32],
        guests: &[Pair],
        weights: &[u64],
        scores: Vec<f32>,
        opposite: Vec<bool>,
    ) -> Self {
        let mut sizes = vec![0; homes.len()];
        homes.iter().zip(weights).for_each(|(&home, weight)| sizes[home as usize] += weight);
        let mut representatives: Vec<u32> =
            (0..homes.len() as u32).filter(|&s| homes[s as usize] == s).collect();
        representatives.sort_by_key(|&sequence| Reverse(sizes[sequence as usize]));
        let mut numbers = vec![0; homes.len()];
        representatives
            .iter()
            .zip(0..)
            .for_each(|(&sequence, number)| numbers[sequence as usize] = number);
        let mut guests: Vec<Pair> =
            guests.iter().map(|&[guest, host]| [guest, numbers[host as usize]]).collect();
        guests.sort_unstable();
        Self {
            cluster_of: homes.iter().map(|&home| numbers[home as usize]).collect(),
            sizes: representatives.iter().map(|&sequence| sizes[sequence as usize]).collect(),
            representatives,
            guests,
            scores,
            opposite,
        }
    }

    /// A sequence's home, then the clusters in which it is a guest.
    pub fn clusters_of(&self, sequence: u32) -> impl Iterator<Item = u32> + '_ {
        let later = &self.guests[self.guests.partition_point(|visit| visit[0] < sequence)..];
        let visits =
            later.iter().take_while(move |visit| visit[0] == sequence).map(|visit| visit[1]);
        std::iter::once(self.cluster_of[sequence as usize]).chain(visits)
    }
}
