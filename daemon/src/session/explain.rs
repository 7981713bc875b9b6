//! Putting into words why a query hits, is stale or misses.

use std::time::Duration;

use gqlcache_engine::{self as engine, MissCause, Operation, ProblemKind, Route, Source};
use gqlcache_protocol::{Difference, Explain, Explanation, Nearest, Problem, Status};

use super::Result;
use super::opened::Opened;
use crate::cache::Loss;
use crate::translate::{self, text};

/// An older loss of data is not mentioned.
const RECENT: Duration = Duration::from_secs(3600);

const SAME_VARIABLES: &str = "If the nearest entry is the one meant, pass the same variables. \
    An absent variable and null differ.";
const KEEP_PAGES: &str = "Pages stay in memory, and a restart loses them. To keep them, open with \
    pagination \"first_page\" or \"persist\", or put with persist: true.";
const KEPT_APART: &str = "Values are kept apart by the directives on their operation or fragment, \
    and joined pages by their other arguments. List a directive that changes no value in the policy \
    neutralDirectives, and say in keyArgs which arguments matter.";

/// How far an entry is from a query. The fields are compared in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Distance {
    has_other_selection: bool,
    other_values: usize,
    respelled_values: usize,
    age: Duration,
}

impl Opened {
    pub fn explain(&self, explain: &Explain) -> Result<Explanation> {
        let source = Source::Operation(&explain.query, explain.operation_name.as_deref());
        let operation = self.with(|cache| cache.operation(source, text(&explain.variables)))?;
        let found = self.with(|cache| cache.explain(&operation))?;
        let status = translate::answer(&found.answer, explain.max_age_ms, 0).status;
        let nearest = if found.entry.is_none() && status != Status::Hit {
            self.nearest(&operation)?
        } else {
            None
        };
        let pagination = self.page_names.check(&operation);

        let mut advice = Vec::new();
        if status != Status::Hit {
            if nearest.as_ref().is_some_and(|nearest| nearest.same_selection) {
                advice.push(SAME_VARIABLES.to_owned());
            }
            if pagination.is_some() && found.entry.is_none() {
                advice.push(KEEP_PAGES.to_owned());
            }
            advice.extend(self.why_not_stored(&operation));
            if status == Status::Miss {
                advice.extend(self.recent_loss(found.entry.as_ref()));
            }
            advice.extend(remedies(&found).into_iter().map(str::to_owned));
        }
        let problem = |problem: &engine::Problem| Problem {
            path: problem.path.clone(),
            kind: translate::problem_kind(problem.kind).to_owned(),
            detail: problem.detail.clone(),
        };
        Ok(Explanation {
            key: operation.key().to_string(),
            variables: gqlcache_protocol::Json::from_text(operation.variables()),
            status,
            summary: summary(&operation, &found, status).to_owned(),
            problems: found.problems.iter().map(problem).collect(),
            advice,
            operation_name: operation.document().name().map(str::to_owned),
            pagination: pagination.map(|page| page.rule),
            entry: found.entry.as_ref().map(translate::entry),
            nearest,
        })
    }

    fn why_not_stored(&self, operation: &Operation) -> Option<String> {
        self.cache.with(|state| state.recent_misses.get(operation.key())?.not_stored.clone())
    }

    /// What has lately removed much of the data, unless the query's entry was put after that.
    fn recent_loss(&self, entry: Option<&engine::EntryInfo>) -> Option<String> {
        let (at, loss) = self.cache.with(|state| state.last_loss)?;
        let ago = at.elapsed();
        if ago > RECENT || entry.is_some_and(|entry| entry.age < ago) {
            return None;
        }
        let ago = humantime::format_duration(Duration::from_secs(ago.as_secs()));
        Some(match loss {
            Loss::Purge => format!("The namespace was purged {ago} ago."),
            Loss::NewPolicy => format!(
                "An app added a policy {ago} ago, which removed the data that it stores another way."
            ),
            Loss::Corruption => format!("The database proved corrupt {ago} ago, and was replaced."),
        })
    }

    /// The entry with the same selection, or failing that the same name, whose variables differ least.
    fn nearest(&self, operation: &Operation) -> Result<Option<Nearest>> {
        let name = operation.document().name();
        let is_related = |entry: &engine::EntryInfo| {
            entry.selection == operation.selection()
                || (name.is_some() && entry.operation.as_deref() == name)
        };
        let (mut best, mut after) = (None, None);
        loop {
            let (step, last) = self.with(|cache| cache.entries(after, None))?;
            let candidates = best.into_iter().chain(step.into_iter().filter(is_related));
            best = candidates.min_by_key(|entry| distance(entry, operation));
            after = last;
            if after.is_none() {
                break;
            }
        }
        let difference = |engine::Variance { variable, asked, stored }| Difference {
            variable: variable.to_string(),
            asked,
            stored,
        };
        Ok(best.map(|entry| Nearest {
            entry: translate::entry(&entry),
            same_selection: entry.selection == operation.selection(),
            differences: entry.variances(operation).into_iter().map(difference).collect(),
        }))
    }
}

fn distance(entry: &engine::EntryInfo, operation: &Operation) -> Distance {
    let variances = entry.variances(operation);
    let respelled_values = variances.iter().filter(|variance| is_respelled(variance)).count();
    Distance {
        has_other_selection: entry.selection != operation.selection(),
        other_values: variances.len() - respelled_values,
        respelled_values,
        age: entry.age,
    }
}

/// The slips that are hardest to see: `1` for `"1"`, and null for absent.
fn is_respelled(variance: &engine::Variance) -> bool {
    let [asked, stored] = [&variance.asked, &variance.stored]
        .map(|text| text.as_deref().unwrap_or("null").trim_matches('"'));
    asked == stored
}

/// What to do about the problems, each sentence once.
fn remedies(found: &engine::Explanation) -> Vec<&'static str> {
    let mut remedies = Vec::new();
    // The store name of a field that is kept apart ends in a directive.
    let is_kept_apart = |problem: &engine::Problem| {
        problem.kind == ProblemKind::Missing && problem.detail.contains(" @")
    };
    if found.problems.iter().any(is_kept_apart) {
        remedies.push(KEPT_APART);
    }
    let has_expired = found.entry.as_ref().is_some_and(|entry| entry.expires_in_ms <= 0);
    let kinds = found.problems.iter().map(|problem| problem.kind);
    for remedy in kinds.chain(has_expired.then_some(ProblemKind::Expired)).map(remedy) {
        if !remedies.contains(&remedy) {
            remedies.push(remedy);
        }
    }
    remedies
}

fn summary(operation: &Operation, found: &engine::Explanation, status: Status) -> &'static str {
    let has = |kind| found.problems.iter().any(|problem| problem.kind == kind);
    match (found.answer.status, found.route) {
        _ if operation.document().kind() != engine::OperationKind::Query => {
            "Only queries are stored; a mutation or subscription leaves just its objects."
        }
        (engine::Status::Hit, _) if status == Status::Stale => {
            "The data is fresh by its TTL, but older than the age asked for."
        }
        (engine::Status::Hit, Route::Entry) => {
            "The query has its own entry, and nothing in it has changed."
        }
        (engine::Status::Hit, Route::Graph) => {
            "The graph holds every field that the query selects."
        }
        (engine::Status::Hit, _) => {
            "The graph lacks some fields, so the query's own entry answers, with its objects' current values."
        }
        (engine::Status::Stale, _) if has(ProblemKind::Invalidated) => {
            "The data was invalidated after its request began."
        }
        (engine::Status::Stale, _) if has(ProblemKind::Contradicted) => {
            "The graph contradicts the query's own entry, and lacks fields to answer by itself."
        }
        (engine::Status::Stale, _) => "The data is past its TTL, and within its stale window.",
        (engine::Status::Miss(MissCause::NotStored), _) => {
            "The query has no entry, and the graph does not hold what it asks for."
        }
        (engine::Status::Miss(MissCause::Incomplete), _) => {
            "The query has no entry, and the graph holds only some of its fields."
        }
        (engine::Status::Miss(MissCause::Expired), _) => {
            "The data is past its TTL and its stale window."
        }
        (engine::Status::Miss(MissCause::Evicted), _) => "Some of the data was evicted.",
    }
}

fn remedy(kind: ProblemKind) -> &'static str {
    match kind {
        ProblemKind::Missing => {
            "Fetch the query and put the response, or select the missing fields in a query that is stored."
        }
        ProblemKind::Expired => {
            "Fetch it again. To keep it longer, raise ttlMs, or set staleMs to show it while it is refreshed."
        }
        ProblemKind::Evicted => {
            "Fetch it again. Data is evicted by an app, by a mutation's delete effect, by an error such as FORBIDDEN, by an added policy, or for a size limit."
        }
        ProblemKind::Invalidated | ProblemKind::AbsentObject => "Fetch it again.",
        ProblemKind::UndecidedFragment => {
            "Give the policies possibleTypes or a schema, and select __typename."
        }
        ProblemKind::MissingPage => {
            "Fetch this page. With window: true, a page can be cut from the others that are held."
        }
        ProblemKind::Contradicted => {
            "Fetch it again. If two queries keep displacing each other, select the object's id, or give its type merge: true."
        }
    }
}
