//! Products of the PCR that are not the amplicon: of another length, and related to none that is.

use super::chimeras::Member;
use super::index::Index;

/// A length is usual within this share of the median.
const USUAL_WITHIN: f64 = 0.2;
/// The study is of one length if this share of its reads is usual. Markers whose lengths vary, such
/// as ITS, fall short of it, and then nothing is set aside.
const LEAST_USUAL_SHARE: f64 = 0.8;

/// For each member, whether it is off target.
pub fn find(members: &[Member]) -> Vec<bool> {
    let total: u64 = members.iter().map(|member| member.reads).sum();
    let mut by_length: Vec<&Member> = members.iter().collect();
    by_length.sort_by_key(|member| member.codes.len());
    let mut below = 0;
    let middle = by_length.iter().find(|member| {
        below += member.reads;
        2 * below >= total
    });
    let median = middle.map_or(0, |member| member.codes.len());
    let is_usual = |member: &Member| {
        member.codes.len().abs_diff(median) as f64 <= USUAL_WITHIN * median as f64
    };
    let usual = || members.iter().filter(|member| is_usual(member));
    let share = usual().map(|member| member.reads).sum::<u64>() as f64 / total as f64;
    if share < LEAST_USUAL_SHARE || members.iter().all(is_usual) {
        return vec![false; members.len()];
    }
    let mut index = Index::default();
    usual().for_each(|member| index.add(member.codes));
    members.iter().map(|member| !is_usual(member) && !index.shares_a_seed(member.codes)).collect()
}
