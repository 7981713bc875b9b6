//! A server's response, checked and taken apart, and all that it does to the graph.

use super::Cache;
use crate::base::{Error, Result};
use crate::document::ast::OperationKind;
use crate::graph::{Drafts, Fields};
use crate::json::Json;
use crate::operation::Operation;
use crate::plan::Mode;
use crate::write::effects::{self, Given, Resolver, Task};
use crate::write::{self, Errors, Normalized, Options, Report, Top, removal};

pub(super) struct Response<'a> {
    pub operation: &'a Operation,
    pub data: Normalized<'a>,
    pub errors: Option<Errors>,
    /// Those besides the policies'.
    pub effects: Given,
}

impl Response<'_> {
    pub fn is_query(&self) -> bool {
        self.operation.document.kind() == OperationKind::Query
    }

    /// Why its data cannot be taken for the present state of its objects, if it cannot.
    fn doubt(&self, options: &Options<'_>) -> Option<&'static str> {
        if options.is_outdated() {
            return Some("a mutation's result came too late to be put in order");
        }
        let has_pathless = self.errors.as_ref().is_some_and(|errors| errors.has_pathless);
        has_pathless.then_some("a mutation's result had an error with no path")
    }
}

impl Cache {
    pub(super) fn check_response<'a>(
        &self,
        operation: &'a Operation,
        data: Json<'a>,
        errors: Option<Errors>,
        effects: Option<&str>,
    ) -> Result<Response<'a>> {
        let kind = operation.document.kind();
        let effects = Given::parse(effects.unwrap_or("null"), &self.policies)?;
        if kind == OperationKind::Query && !effects.is_empty() {
            let cause = "put: only a mutation or subscription has `effects`";
            return Err(Error::InvalidRequest(cause.to_owned()));
        }
        let planner = self.planner(operation, Mode::Strict);
        let error_paths = errors.as_ref().map(|errors| &errors.paths);
        let data = write::normalize(&planner, data, &Top::Root(kind), error_paths)?;
        Ok(Response { operation, data, errors, effects })
    }

    /// Drafts a response's data and then its effects, which it returns as well.
    pub(super) fn draft_response(
        &self,
        drafts: &mut Drafts<'_>,
        options: &Options<'_>,
        response: &Response<'_>,
    ) -> Result<(Report, Vec<Task>)> {
        let planner = &self.planner(response.operation, Mode::Strict);
        let (knowledge, data) = (&self.knowledge, &response.data);
        let resolver = Resolver { planner, knowledge, options, drafts, data };
        let tasks = resolver.tasks(&response.effects)?;
        let revived: Vec<_> = tasks.iter().flat_map(Task::added).cloned().collect();
        let options = &Options { revived: &revived, ..*options };

        let mut report = Report::default();
        if response.is_query() && response.errors.is_some() {
            removal::withdraw(options, drafts, data, &mut report)?;
        }
        match response.doubt(options) {
            None => write::apply(&self.policies, options, drafts, data, &mut report)?,
            Some(_) if response.is_query() => {}
            Some(cause) => removal::distrust(options, drafts, data, cause, &mut report)?,
        }
        if !response.is_query() && drafts.layer.is_none() {
            let cause = "a mutation's result gave its id to several objects";
            for id in &data.mapping.shared_ids {
                removal::invalidate(options, drafts, id, &Fields::All, cause, &mut report)?;
            }
        }
        for task in &tasks {
            effects::apply(&self.policies, options, drafts, task, &mut report)?;
        }
        Ok((report, tasks))
    }
}
