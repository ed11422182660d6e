//! The analyses that `analyze` has, and the options that each takes.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::arguments::{Common, Depth, Format, Spec};
use super::{Failure, Fallible};
use crate::textbook::dataflow::Dataflow;

#[derive(Debug, Args)]
pub(super) struct Analyze {
    #[arg(value_enum, required_unless_present = "list", hide_possible_values = true)]
    /// One of those that --list describes
    pub analysis: Option<Analysis>,
    /// The program; `-` reads standard input
    #[arg(required_unless_present = "list")]
    pub program: Option<PathBuf>,
    /// Describe the analyses
    #[arg(long, exclusive = true)]
    pub list: bool,
    /// Show only these labels, such as 2,5
    #[arg(long, value_name = "LABELS", value_delimiter = ',')]
    pub label: Vec<u32>,
    /// Show the work: kill and gen, the equations and each iteration, or the stages of each transfer
    #[arg(long)]
    pub steps: bool,
    /// Say whether the table in this file, or in each of this folder, is exact, safe, or not a solution
    #[arg(long, value_name = "ANSWER", conflicts_with_all = ["steps", "label"])]
    pub check: Option<PathBuf>,
    /// How to tell the calls of a procedure apart [default: none, or call-strings with -k]
    #[arg(long, value_enum)]
    pub context: Option<ContextChoice>,
    /// For andersen: how to treat fields [default: sensitive]
    #[arg(long, value_enum)]
    pub fields: Option<FieldChoice>,
    /// For label-flow: how labels meet [default: subtyping]
    #[arg(long, value_enum)]
    pub by: Option<LabelChoice>,
    /// For shape-graphs and canonical: start from the states in this file, not from the precondition
    #[arg(long, value_name = "FILE")]
    pub initial: Option<PathBuf>,
    #[command(flatten)]
    pub depth: Depth,
    #[command(flatten)]
    pub spec: Spec,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub c: super::c_arguments::CArguments,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Analysis {
    /// List segments, as formulas
    Segments,
    /// The shape analysis of Nielson, Nielson and Hankin, to the letter
    #[value(alias = "graphs")]
    ShapeGraphs,
    /// Truth assignments to NotNull and EqualsNext
    Predicates,
    /// Three-valued structures
    Canonical,
    /// Blocks, init, final, flow, reverse flow and inter-flow
    Flow,
    /// Expressions that every path to a point has computed and not changed
    #[value(alias = "ae")]
    AvailableExpressions,
    /// Assignments that may be the last to each variable
    #[value(alias = "rd")]
    ReachingDefinitions,
    /// Expressions that every path from a point computes before it changes them
    #[value(alias = "vb")]
    VeryBusyExpressions,
    /// Variables that may be read before they are assigned
    #[value(alias = "lv")]
    LiveVariables,
    /// Use-definition and definition-use chains
    Chains,
    /// Variables that have one value on every path
    Constants,
    /// The signs that each variable may have
    Signs,
    /// Variables that may be 0
    IsZero,
    /// Variables whose value may come from one that was never set
    MayBeGarbage,
    /// Procedures whose calls may not end
    MayLoop,
    /// What each pointer may point to, at each label
    PointsTo,
    /// What each pointer may point to anywhere, by inclusion
    Andersen,
    /// What each pointer may point to anywhere, by unification
    Steensgaard,
    /// Where the references of a functional program may come from
    LabelFlow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum ContextChoice {
    /// All calls are one
    None,
    /// By the labels of the last K calls, 1 unless -k is given
    CallStrings,
    /// By all that holds on entry
    LargeSets,
    /// By single facts that hold on entry
    SmallSets,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum FieldChoice {
    /// Each field of each cell has its own set
    Sensitive,
    /// Each cell has one set for all its fields
    Insensitive,
    /// Each selector has one set for all cells
    Based,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum LabelChoice {
    Subtyping,
    Unification,
}

impl Analysis {
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    pub fn list() -> String {
        let each = Analysis::value_variants().iter().filter_map(Analysis::to_possible_value);
        each.map(|value| {
            format!("{:<23}{}\n", value.get_name(), value.get_help().cloned().unwrap_or_default())
        })
        .collect()
    }

    pub fn is_shape(self) -> bool {
        matches!(self, Self::Segments | Self::ShapeGraphs | Self::Predicates | Self::Canonical)
    }

    pub fn dataflow(self) -> Option<Dataflow> {
        Some(match self {
            Self::AvailableExpressions => Dataflow::AvailableExpressions,
            Self::ReachingDefinitions => Dataflow::ReachingDefinitions,
            Self::VeryBusyExpressions => Dataflow::VeryBusyExpressions,
            Self::LiveVariables => Dataflow::LiveVariables,
            Self::Constants => Dataflow::Constants,
            Self::Signs => Dataflow::Signs,
            Self::IsZero => Dataflow::IsZero,
            Self::MayBeGarbage => Dataflow::MayBeGarbage,
            Self::PointsTo => Dataflow::PointsTo,
            _ => return None,
        })
    }
}

impl Analyze {
    /// Refuses any option that the chosen analysis would ignore.
    pub fn check_options(&self, analysis: Analysis) -> Fallible<()> {
        use Analysis::{Andersen, Chains, Flow, LabelFlow, PointsTo, ShapeGraphs, Steensgaard};
        let has_table = analysis.dataflow().is_some() || analysis == Chains;
        let has_sets =
            matches!(self.context, Some(ContextChoice::LargeSets | ContextChoice::SmallSets));
        let has_strings = matches!(self.context, None | Some(ContextChoice::CallStrings));
        let is_split =
            has_strings && self.depth.k.map_or(self.context.is_some(), |length| length > 0);
        let has_picture = analysis.is_shape()
            || matches!(analysis, Flow | PointsTo | Andersen | Steensgaard | LabelFlow);
        let (is_checked, is_on_paper) =
            (self.check.is_some(), matches!(analysis, ShapeGraphs | Analysis::Canonical));
        let name = analysis.name();
        let refusals = [
            (self.initial.is_some() && !is_on_paper, "only `analyze shape-graphs` and `analyze canonical` take --initial".to_owned()),
(self.common.format == Format::Csv && !is_checked, "--format csv is for the marks of --check".to_owned()),
            (self.fields.is_some() && analysis != Andersen, "only `analyze andersen` takes --fields".to_owned()),
            (self.by.is_some() && analysis != LabelFlow, "only `analyze label-flow` takes --by".to_owned()),
            (is_checked && analysis.is_shape(), "to check a shape analysis, give its table as a `solution` to `shapeproof soundness`".to_owned()),
            (self.steps && analysis.is_shape() && !is_on_paper, format!("`{name}` has no --steps")),
            ((self.context.is_some() || self.depth.k.is_some() && !analysis.is_shape()) && !has_table && analysis != Andersen, format!("`{name}` does not tell calls apart, so it takes no --context or -k")),
            (has_sets && analysis == Andersen, "`andersen` tells calls apart by call strings only".to_owned()),
            (self.depth.k.is_some() && !has_strings, "-k is the length of call strings, and does not go with another --context".to_owned()),
            (is_checked && has_sets && analysis != Chains, "--check takes no assumption sets, since they depend on the answer".to_owned()),
            (is_checked && is_split && analysis == Andersen, "--check takes `andersen` without call strings".to_owned()),
            (!self.label.is_empty() && !has_table && !analysis.is_shape() && analysis != Flow, format!("`{name}` has one result for all labels, so it takes no --label")),
            (matches!(self.common.format, Format::Svg | Format::Dot | Format::Tikz) && (is_checked || !has_picture), "this has tables and no picture: use --format text, json, markdown, latex or html".to_owned()),
        ];
        refusals
            .into_iter()
            .find(|(applies, _)| *applies)
            .map_or(Ok(()), |(_, message)| Err(Failure::new(message)))
    }
}
