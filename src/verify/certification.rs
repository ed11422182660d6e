//! Has z3 recheck each proof, and takes back those that it does not confirm.

use index_vec::IndexVec;

use super::outcome::{Cause, Certified, Verdict};
use super::plan::Certification;
use super::verifier::Verifier;
use crate::domains::Status;
use crate::ir::CheckId;
use crate::soundness::{self, Finding, ObligationLog, certify};

impl Verifier<'_> {
    /// One certificate for each analysis that some verdict rests on, the finest of a domain first.
    pub(super) fn certify(&self, verdicts: &mut IndexVec<CheckId, Verdict>) -> Vec<Certified> {
        if self.strategy.certification == Certification::Off {
            return Vec::new();
        }
        let finished = self.domains.iter().flat_map(|own| own.finished.iter().rev());
        let analyses = finished
            .map(|(domain, analysis, invariants)| (Some(*domain), Some((analysis, invariants))));
        let rankings =
            self.ranking.finished.iter().map(|(domain, analysis, invariants)| {
                (Some(*domain), Some((analysis, invariants)))
            });
        let exhaustion = [(None, None)];
        let (mut certificates, mut is_done) =
            (Vec::new(), verdicts.iter().map(|_| false).collect::<IndexVec<CheckId, _>>());
        for (domain, analysis) in analyses.chain(rankings).chain(exhaustion) {
            let rests_on_it = |check: CheckId| {
                !is_done[check]
                    && matches!(&verdicts[check], Verdict::Proved(proof) if proof.domain() == domain)
                    && analysis.is_none_or(|(analysis, _)| analysis.checks[check] != Status::Alarm)
            };
            let claimed: IndexVec<CheckId, bool> = verdicts.indices().map(rests_on_it).collect();
            if !claimed.contains(&true) {
                continue;
            }
            let log = ObligationLog::new(self.strategy.certification == Certification::Recorded);
            let invariants = analysis.map(|(_, invariants)| &invariants[..]);
            let certificate =
                certify(self.program, invariants, &claimed, log, &mut self.budget.clone());
            for check in claimed.indices().filter(|&check| claimed[check]) {
                is_done[check] = true;
                match &certificate.finding {
                    Finding::Holds(_) => {}
                    Finding::Refuted(_) | Finding::Unknown(soundness::UnknownReason::Escapes) => {
                        verdicts[check] = self.unknown(Cause::CertificateRefuted)
                    }
                    Finding::Unknown(doubt) => {
                        verdicts[check] = self.unknown(Cause::NotCertified(*doubt))
                    }
                }
            }
            certificates.push(Certified { domain, certificate });
        }
        certificates
    }
}
