//! The strategy, as data: all the attempts on one program, in order.
//!
//! Proof and search take turns, each time with more work. An attempt takes up where the last one of its
//! activity ran out, and is passed over if it could tell nothing new. To add one, give it a place in
//! [`plan`]. A new kind of [`Activity`] also needs an arm in `Verifier::is_useful`, in `Verifier::run`
//! and in `report::attempts`.
//!
//! `Verifier::adapted` makes the whole decision to pass over an attempt. It asks, in turn, whether the method has
//! work left (`Analyses::next`), whether the attempt's [`When`] holds, and whether any check that the attempt could
//! decide is open (`Verifier::is_useful`).

use std::time::Duration;

use crate::domains::memory::{self, Detail, Reach, Setting};
use crate::domains::segments::{DeadVariables, Precision};
use crate::domains::{Analysis, DomainKind, Method, Stop, predicates};
use crate::ir::{Program, Unmodelled};
use crate::slicing::Gaps;

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

const MILLION: u64 = 1_000_000;

/// A long program gets this much more work for each node, so that length alone interrupts no attempt.
const WORK_PER_NODE: u64 = 400;

/// With this many pointer variables, the whole program gets only a short try before it is sliced.
const MANY_POINTERS: usize = 6;

/// What may give a proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provers {
    /// `segments` leads. The other domains, and exhaustion, get what it leaves.
    Auto,
    /// Every domain leads, and tries every check.
    All,
    Only(DomainKind),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Certification {
    Off,
    On,
    /// And keep each obligation as SMT-LIB.
    Recorded,
}

/// What is wanted of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    /// A verdict on each check, with all the work that the time limit allows.
    Verdicts,
    /// Only proofs, and only quick ones: the program is one of many, for the functions of a library.
    Proofs,
    /// Likewise only counterexamples.
    Counterexamples,
}

#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    pub aim: Aim,
    pub provers: Provers,
    /// The work of each attempt, in percent of its usual amount.
    pub effort: u64,
    /// The `K` of `predicates`, if it is not to come from the spec.
    pub depth: Option<u8>,
    pub certification: Certification,
}

impl Strategy {
    /// A longer time limit buys more work. A shorter one does not lessen it, but may cut it short.
    pub fn new(provers: Provers, timeout: Duration) -> Self {
        let effort =
            timeout.max(DEFAULT_TIMEOUT).as_secs().saturating_mul(100) / DEFAULT_TIMEOUT.as_secs();
        Strategy {
            aim: Aim::Verdicts,
            provers,
            effort,
            depth: None,
            certification: Certification::Off,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attempt {
    pub activity: Activity,
    pub when: When,
    /// In the units of [`Budget`](crate::budget::Budget), so that it runs out at the same point on any machine.
    pub work: u64,
    /// It may take only one of so many equal shares of the time that is left.
    pub time_shares: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// Runs a C program concretely, for as long as it makes no choice.
    Execute,
    /// Looks for any input that satisfies the precondition.
    FindInput,
    /// Looks for counterexamples, by symbolic execution.
    Search,
    /// Looks for deep counterexamples, by concrete runs whose choices have habits.
    Swarm,
    /// Looks for such a run that builds a tree, on which the leading domain would work long and in vain.
    FindTree,
    /// The start of that search, which does not count as a round of it.
    Glance,
    /// Abstract interpretation of the whole program.
    Analyse(Method),
    /// Abstract interpretation of each slice, by the [`methods`] of `segments`.
    AnalyseSlices(Gaps),
    /// A search on the inputs of each slice that has an alarm, with all other inputs `nil`.
    SearchSlices,
}

/// A condition on an attempt, beside that it could tell something new.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// No further condition. After a violation, though, only a domain's first few methods are run.
    Useful,
    /// The method is among the first so many of its domain, not counting those that refuse the program.
    AmongFirst(usize),
    /// No method of its domain has finished.
    NoResult,
    /// An analysis of the whole program by `segments` has run out of work.
    Stalled,
}

pub fn plan(program: &Program, strategy: &Strategy) -> Vec<Attempt> {
    // Only the memory graphs know C, so there the other domains are not even tried.
    let is_alone = program.memory.is_of_c() && strategy.provers == Provers::Auto;
    let domains = if is_alone { &strategy.domains()[..1] } else { strategy.domains() };
    let (leaders, others) =
        domains.split_at(if strategy.provers == Provers::All { domains.len() } else { 1 });
    let (leaders, others) = (strategy.turn(program, leaders), strategy.turn(program, others));
    let may_slice =
        domains[0] == DomainKind::Segments && strategy.certification == Certification::Off;
    let for_length = WORK_PER_NODE * program.nodes.len() as u64;

    let one = |activity, work| vec![Attempt { activity, when: When::Useful, work, time_shares: 1 }];
    let analyses = |turn: &[Attempt], when, work| {
        let unless_fallback = |own: When| if own == When::Useful { when } else { own };
        Vec::from_iter(turn.iter().map(|own| Attempt {
            when: unless_fallback(own.when),
            work,
            ..*own
        }))
    };
    let lead = |when, work| analyses(&leaders, when, work + for_length);
    let rank = |when, work: u64| {
        let each =
            ranking_methods(program).into_iter().filter(|_| domains[0] == DomainKind::Segments);
        Vec::from_iter(each.map(|method| Attempt {
            activity: Activity::Analyse(method),
            when,
            work: work + for_length,
            time_shares: 1,
        }))
    };
    let slices = |work: u64| {
        let (when, work) = (When::Stalled, work + for_length);
        let each = [Gaps::Skipped, Gaps::Kept].map(|gaps| Attempt {
            activity: Activity::AnalyseSlices(gaps),
            when,
            work,
            time_shares: 1,
        });
        Vec::from_iter(
            each.into_iter().chain(one(Activity::SearchSlices, work / 2)).filter(|_| may_slice),
        )
    };

    let find_input = one(Activity::FindInput, 30 * MILLION);
    match strategy.aim {
        Aim::Verdicts => {}
        Aim::Proofs => {
            // Behind a method that has run out of work, the next gets only a fraction of its own.
            let second = lead(When::Stalled, 256 * MILLION).into_iter().skip(1).take(1).collect();
            let analyses = [
                lead(When::AmongFirst(1), 16 * MILLION),
                second,
                lead(When::AmongFirst(3), MILLION),
                rank(When::AmongFirst(1), 3 * MILLION),
            ];
            return [find_input, analyses.concat()].concat();
        }
        Aim::Counterexamples => {
            return [find_input, one(Activity::Search, 2 * MILLION + for_length)].concat();
        }
    }
    let mut rounds = vec![one(Activity::Execute, 4 * MILLION + for_length), find_input];
    if may_slice && program.symbols.pointers.len() >= MANY_POINTERS {
        // Most pointers of C are temporaries, which multiply no states, and a slice of it is seldom much smaller.
        let for_temporaries =
            if program.memory.is_of_c() { for_length.min(MILLION / 2) } else { 0 };
        let short_try = analyses(
            &strategy.turn(program, &domains[..1]),
            When::AmongFirst(1),
            MILLION / 10 + for_temporaries,
        );
        rounds.extend([short_try, slices(2 * MILLION)]);
    }
    let find_tree = Attempt {
        activity: Activity::FindTree,
        when: When::NoResult,
        work: MILLION / 2,
        time_shares: 1,
    };
    // A proof that is slow must not keep a shallow fault from being found within a short time limit.
    let glance = Attempt {
        activity: Activity::Glance,
        when: When::Stalled,
        work: MILLION / 8,
        time_shares: 1,
    };
    rounds.extend([
        lead(When::AmongFirst(1), MILLION / 2),
        vec![glance, find_tree],
        lead(When::AmongFirst(1), 2 * MILLION),
        rank(When::AmongFirst(1), 2 * MILLION),
        slices(MILLION),
        lead(When::AmongFirst(2), MILLION),
        one(Activity::Search, MILLION / 2 + for_length),
        one(Activity::Swarm, MILLION / 2 + for_length),
        lead(When::Useful, MILLION),
        one(Activity::Execute, 60 * MILLION + for_length),
        slices(8 * MILLION),
        lead(When::Useful, 8 * MILLION),
        rank(When::Useful, 12 * MILLION),
        analyses(&others, When::Useful, MILLION),
        one(Activity::Search, 6 * MILLION + for_length),
        one(Activity::Swarm, 3 * MILLION + for_length),
        slices(24 * MILLION),
        lead(When::Useful, 24 * MILLION),
        rank(When::Useful, 48 * MILLION),
        analyses(&others, When::Useful, 10 * MILLION),
        one(Activity::Execute, 600 * MILLION + for_length),
        one(Activity::Search, 80 * MILLION + for_length),
    ]);
    // With no result at all, the first domain may use the rest of the time.
    let first = strategy.turn(program, &domains[..1]);
    rounds.extend(
        (1..=6).map(|round| analyses(&first, When::NoResult, (24 * MILLION) << (3 * round))),
    );
    rounds.concat()
}

impl Strategy {
    /// The one that leads comes first.
    pub fn domains(&self) -> &[DomainKind] {
        match &self.provers {
            Provers::Auto | Provers::All => &DomainKind::CHOICES,
            Provers::Only(domain) => std::slice::from_ref(domain),
        }
    }

    /// An attempt for each method of these domains, as yet without work.
    fn turn(&self, program: &Program, domains: &[DomainKind]) -> Vec<Attempt> {
        let each = domains.iter().enumerate().flat_map(|(place, &domain)| {
            // One domain must not use up the time of those after it, or of the search.
            let time_shares = if domains.len() > 1 { domains.len() - place + 1 } else { 1 };
            methods(domain, program, self.depth).into_iter().enumerate().map(
                move |(rank, method)| {
                    // A smaller `K` proves nothing that a larger one would not.
                    let is_fallback = domain == DomainKind::Predicates && rank > 0;
                    let when = if is_fallback { When::NoResult } else { When::Useful };
                    Attempt { activity: Activity::Analyse(method), when, work: 0, time_shares }
                },
            )
        });
        // A certificate cannot say what tags do.
        let has_tags = |own: &Attempt| {
            matches!(
                own.activity,
                Activity::Analyse(Method::Memory(Setting { detail: Detail::Tags, .. }))
            )
        };
        each.filter(|own| self.certification == Certification::Off || !has_tags(own)).collect()
    }
}

/// The ways to run a choice of `--domain`, in the order to try them. `depth` is the `K` of `predicates`.
pub fn methods(domain: DomainKind, program: &Program, depth: Option<u8>) -> Vec<Method> {
    let memory_graphs = || Vec::from_iter(Setting::all(program).into_iter().map(Method::Memory));
    match domain {
        DomainKind::Memory => memory_graphs(),
        DomainKind::Segments if program.memory.is_of_c() => memory_graphs(),
        DomainKind::Segments => {
            let dead = if program.checks_leaks {
                DeadVariables::ForgetRedundant
            } else {
                DeadVariables::Forget
            };
            let precisions = [Precision::COARSE, Precision::MEDIUM, Precision::fine(program)];
            let mut methods =
                Vec::from(precisions.map(|precision| Method::Segments(precision, dead)));
            let place = if memory::is_needed(program) { 0 } else { 2 };
            methods.splice(place..place, memory_graphs());
            methods
        }
        DomainKind::Graphs => vec![Method::Graphs],
        DomainKind::Predicates => {
            let depth = depth.unwrap_or_else(|| predicates::default_depth(program));
            let halved =
                std::iter::successors(Some(depth), |&depth| (depth > 0).then_some(depth / 2));
            halved.map(|depth| Method::Predicates { depth }).collect()
        }
        DomainKind::Canonical => vec![Method::Canonical],
    }
}

/// The ways to prove termination, in the order to try them. There are none if it is not asked for.
pub fn ranking_methods(program: &Program) -> Vec<Method> {
    let settings = program.termination.iter().flat_map(|_| Setting::for_termination(program));
    settings.map(Method::Memory).collect()
}

/// A method that takes a shortcut is followed by the same without it, if the shortcut may have spoilt its result.
pub struct Retry {
    pub method: Method,
    /// The spoilt result is still sound, only less precise.
    pub keeps_result: bool,
}

pub fn retry(method: Method, program: &Program, result: &Result<Analysis, Stop>) -> Option<Retry> {
    let may_leak = || result.as_ref().is_ok_and(|analysis| analysis.may_leak(program));
    let is_endless = || result.as_ref().is_ok_and(|analysis| analysis.has_endless_loop(program));
    let reads_forgotten =
        matches!(result, Err(Stop::Unmodelled { what: Unmodelled::Reinterpretation, .. }));
    let (method, keeps_result) = match method {
        Method::Segments(precision, DeadVariables::ForgetRedundant) if may_leak() => {
            (Method::Segments(precision, DeadVariables::Keep), false)
        }
        Method::Memory(setting)
            if setting.reach == Reach::Modest && matches!(result, Err(Stop::Recursion { .. })) =>
        {
            (Method::Memory(Setting { reach: Reach::Rim, ..setting }), false)
        }
        Method::Memory(setting)
            if setting.reach == Reach::Rim
                && matches!(result, Err(Stop::Unmodelled { what: Unmodelled::Opaque, .. })) =>
        {
            (Method::Memory(Setting { reach: Reach::Whole, ..setting }), false)
        }
        // A loop such as `for (i = 1; i; ++i) push()` ends only after more blocks than an `int` counts.
        Method::Memory(setting) if setting.assumes_few_blocks && is_endless() => {
            (Method::Memory(Setting { assumes_few_blocks: false, ..setting }), false)
        }
        Method::Memory(setting)
            if setting.is_forgetful
                && (reads_forgotten || !method.is_for_termination() && may_leak()) =>
        {
            (Method::Memory(Setting { is_forgetful: false, ..setting }), true)
        }
        _ => return None,
    };
    Some(Retry { method, keeps_result })
}
