//! A response's errors, by the places in its data that they name.

use std::collections::BTreeMap;

use serde_json::Value;

use super::incoming::Absence;
use crate::base::limits;
use crate::json::{self, Json, Kind};
use crate::policies::Policies;

#[derive(Default)]
pub struct Errors {
    pub paths: ErrorPaths,
    /// Some error names no place, so any of the data may be wrong.
    pub has_pathless: bool,
}

/// The errors whose paths reach one place.
#[derive(Default)]
pub struct ErrorPaths {
    withdraws: bool,
    /// By key, or by index in decimal.
    next: BTreeMap<String, ErrorPaths>,
}

impl Errors {
    /// Returns `None` if there are none. What is no list of errors counts as one with no path.
    pub fn parse(text: &str, policies: &Policies) -> Option<Self> {
        let errors = match serde_json::from_str(text) {
            Ok(Value::Null) => return None,
            Ok(Value::Array(errors)) => errors,
            _ => vec![Value::Null],
        };
        let mut parsed = Self::default();
        for error in &errors {
            let codes =
                [&error["extensions"]["code"], &error["type"], &error["extensions"]["type"]];
            let mut codes = codes.into_iter().filter_map(Value::as_str);
            let withdraws = codes.any(|code| policies.withdrawn_codes.contains(code));
            match error["path"].as_array().filter(|path| !path.is_empty()) {
                Some(path) => parsed.paths.add(path, withdraws),
                None => parsed.has_pathless = true,
            }
        }
        (!errors.is_empty()).then_some(parsed)
    }

    /// What a response with `data: null` stands for: a null in each root field that an error names.
    pub fn null_roots(&self) -> String {
        let nulls = self.paths.next.keys().map(|key| format!("{}:null", json::quote(key)));
        format!("{{{}}}", nulls.collect::<Vec<_>>().join(","))
    }
}

impl ErrorPaths {
    pub fn key(&self, key: &str) -> Option<&Self> {
        self.next.get(key)
    }

    pub fn index(&self, index: usize) -> Option<&Self> {
        self.next.get(&index.to_string())
    }

    /// What a null at this place means.
    pub fn absence(&self) -> Absence {
        if self.withdraws { Absence::Withdrawn } else { Absence::Failed }
    }

    /// Why a scalar, or a list of them, has failed, if there is a null on one of the paths into it.
    pub fn within(&self, json: Json<'_>) -> Option<Absence> {
        match json.kind() {
            Kind::Null => Some(self.absence()),
            Kind::List => json
                .items()
                .enumerate()
                .filter_map(|(index, item)| self.index(index)?.within(item))
                .max(),
            _ => None,
        }
    }

    fn add(&mut self, path: &[Value], withdraws: bool) {
        let mut place = self;
        for step in path.iter().take(limits::JSON_DEPTH) {
            let step = step.as_str().map_or_else(|| step.to_string(), str::to_owned);
            place = place.next.entry(step).or_default();
            place.withdraws |= withdraws;
        }
    }
}
