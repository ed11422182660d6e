//! The judgement of a points-to rule, in words and in JSON.

use serde_json::{Value, json};

use super::claims::Grade;
use super::count;
use super::soundness::doubt;
use crate::soundness::{Pair, PairsAnswer};
use crate::source::Sources;
use crate::syntax::claims::PointsToRule;

pub(super) struct Said {
    pub grade: Grade,
    pub headline: String,
    pub details: String,
    pub fields: Value,
}

pub(super) fn said(sources: &Sources, rule: &PointsToRule, answer: &PairsAnswer) -> Said {
    let names = |(pointer, target): Pair| {
        [pointer, target].map(|variable| &*rule.variables[variable.index()].text)
    };
    let pair = |pair| format!("({})", names(pair).join(", "));
    let set = |pairs: &[Pair]| {
        format!("{{{}}}", Vec::from_iter(pairs.iter().copied().map(pair)).join(", "))
    };
    let store = |pairs: &[Pair]| match pairs {
        [] => "no variable holds an address".to_owned(),
        _ => Vec::from_iter(pairs.iter().map(|&pair| names(pair).join(" = &"))).join(", "),
    };
    let (bound, statement) = (rule.variables.len(), sources.quote(rule.statement.span));
    let sound = format!("sound, bounded to {}", count(bound, "variable"));
    let (grade, headline, details, fields) = match answer {
        PairsAnswer::Best => (
            Grade::Sound,
            sound + ", and best",
            String::new(),
            json!({"best": true, "scope": "bounded", "bound": bound}),
        ),
        PairsAnswer::Loose { from, extra } => {
            let (from, extra) = (set(from), pair(*extra));
            let message = format!("from {from} the rule gives {extra}, which no run does");
            let impossible = json!({"state": from, "outcome": extra});
            (
                Grade::Sound,
                sound + ", but loose",
                format!("  {message}\n"),
                json!({"best": false, "scope": "bounded", "bound": bound, "impossible": impossible, "message": message}),
            )
        }
        PairsAnswer::Unsound { from, to, before, after, missed } => {
            let (from, to, before, after, missed) =
                (set(from), set(to), store(before), store(after), pair(*missed));
            let message = format!("the rule misses {missed}");
            let details = format!(
                "  {message}\n  state:   {from}\n  before:  {before}\n  runs:    {statement}\n  after:   {after}\n  claimed: {to}\n"
            );
            let witness = json!({"state": from, "before": {"text": before}, "after": {"text": after}, "claimed": to, "missing": missed});
            (
                Grade::Unsound,
                "unsound".to_owned(),
                details,
                json!({"best": false, "scope": "all-heaps", "witness": witness, "message": message}),
            )
        }
        PairsAnswer::Unknown(reason) => {
            let message = doubt(*reason);
            (
                Grade::Unknown,
                "unknown".to_owned(),
                format!("  {message}\n"),
                json!({"best": null, "scope": null, "message": message}),
            )
        }
    };
    Said { grade, headline, details, fields }
}
