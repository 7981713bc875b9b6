//! Finding the members that a list holds twice, once a page has joined it.

use std::ops::Range;

use foldhash::HashSet;

use super::arrival::{Arrival, Source};
use crate::graph::{List, Pages, Part, RecordId, Value};

/// A list, and how its items lead to its members.
#[derive(Clone, Copy)]
pub enum Listed<'a> {
    Members(&'a List<Value>),
    Edges(&'a List<Value>),
}

/// The positions of the second copies of the members at `page`, last first. Of two copies, the one
/// in the newer page stays.
pub fn second_copies(
    arrival: &Arrival<'_>,
    pages: &Pages,
    listed: Listed<'_>,
    page: Range<usize>,
) -> Vec<usize> {
    if arrival.source == Source::App {
        return Vec::new();
    }
    let copies = all_copies(arrival, listed, page.clone());
    let newer_pages = arrival.newer_pages(pages);
    let is_newer = |at: &usize| newer_pages.iter().any(|range| range.contains(&(pages.base + at)));
    let in_newer_pages: HashSet<_> = copies
        .iter()
        .filter(|(at, _)| is_newer(at) && !page.contains(at))
        .map(|(_, id)| id)
        .collect();
    let is_second = |(at, id): &&(usize, RecordId)| {
        if page.contains(at) { in_newer_pages.contains(id) } else { !is_newer(at) }
    };
    copies.iter().rev().filter(is_second).map(|(at, _)| *at).collect()
}

/// Each place in the list that has one of the members at `page`.
fn all_copies(
    arrival: &Arrival<'_>,
    listed: Listed<'_>,
    page: Range<usize>,
) -> Vec<(usize, RecordId)> {
    let (Listed::Members(list) | Listed::Edges(list)) = listed;
    let member = |item: &Value| match listed {
        Listed::Members(_) => item.link().cloned(),
        Listed::Edges(_) => arrival.of_edge(item, "node")?.link().cloned(),
    };
    let in_page: HashSet<_> = list.range(page).filter_map(member).collect();
    let digests: HashSet<_> = in_page.iter().map(RecordId::digest).collect();

    // An edge that has an id keeps its link to the member in a record of its own.
    let has_hidden_links =
        matches!(listed, Listed::Edges(_)) && list.iter().any(|edge| edge.link().is_some());
    let may_have_one = |part: &Part<Value>| has_hidden_links || !links(part).is_disjoint(&digests);
    let members = list.search(may_have_one).filter_map(|(at, item)| Some((at, member(item)?)));
    members.filter(|(_, id)| in_page.contains(id)).collect()
}

/// The digests of the objects that a part links to.
fn links(part: &Part<Value>) -> &HashSet<u64> {
    part.keys.get_or_init(|| {
        let mut links = Vec::with_capacity(part.items.len());
        part.items.iter().for_each(|item| item.each_link(&mut |id| links.push(id)));
        links.into_iter().map(RecordId::digest).collect()
    })
}
