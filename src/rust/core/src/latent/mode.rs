//! Newton's method for the posterior mode of all coefficients, at given variance parameters.

use super::matrix::Matrix;
use super::passes::{Evidence, Row};
use super::pseudo::PseudoObservation;
use super::system::{Priors, System};
use crate::family::{Family, Slopes};
use crate::glm::Regression;
use crate::linalg::{axpy, dot, moved};
use crate::Result;

/// What stands for the information of a row.
pub enum Weighting {
    Observed,
    Expected,
    /// The normal factors of expectation propagation, which then replace the likelihood.
    Pseudo(Vec<PseudoObservation>),
}

pub struct Model<'a> {
    /// In the matrix's order of rows.
    pub data: &'a Regression,
    pub family: Family,
    pub weighting: Weighting,
    pub matrix: Matrix<'a>,
    pub priors: Priors<'a>,
    pub system: System,
    pub coefficients: Vec<f64>,
    /// Half the slope of the penalised deviance in the fixed coefficients, at which Newton's
    /// method leaves them. It is zero at the joint mode.
    pub fixed_score: Vec<f64>,
    /// At `coefficients`. Its predictor lacks the offset.
    pub evidence: Evidence,
    /// The size of a squared residual, for tolerances.
    pub unit: f64,
    /// Whether the factor, even if out of date, can give a step.
    pub factored: bool,
    pub iterations: usize,
}

/// Whether two predictors give much the same weights: they differ by 0.1, in the root mean square.
fn is_near(predictor: &[f64], other: &[f64]) -> bool {
    let change = moved(predictor, -1.0, other);
    dot(&change, &change) < 0.01 * change.len() as f64
}

impl Model<'_> {
    #[inline(always)]
    pub fn offset(&self, row: usize) -> f64 {
        self.data.offset.as_ref().map_or(0.0, |offset| offset[row])
    }

    #[inline(always)]
    pub fn prior_weight(&self, row: usize) -> f64 {
        self.data.root_prior[row] * self.data.root_prior[row]
    }

    /// The linear predictor of a row, offset included.
    pub fn eta(&self, row: usize) -> f64 {
        self.evidence.predictor[row] + self.offset(row)
    }

    /// With the row's prior weight.
    #[inline(always)]
    pub fn slopes(&self, family: &Family, row: usize, eta: f64) -> Slopes {
        let unit = match &self.weighting {
            Weighting::Observed => family.observed(self.data.y[row], eta),
            Weighting::Expected => family.expected(self.data.y[row], eta),
            Weighting::Pseudo(factors) => return factors[row].slopes(eta),
        };
        let prior = self.prior_weight(row);
        Slopes {
            score: prior * unit.score,
            weight: prior * unit.weight,
            weight_slope: prior * unit.weight_slope,
        }
    }

    fn weigh(&self, coefficients: &[f64], with_information: bool) -> Result<Evidence> {
        let pattern = with_information.then_some(&self.system.pattern);
        self.matrix.pass(
            Some(coefficients),
            pattern,
            #[inline(always)]
            |row, predictor| {
                let eta = predictor + self.offset(row);
                let Slopes { score, weight, .. } = self.slopes(&self.family, row, eta);
                let loss = match &self.weighting {
                    Weighting::Pseudo(factors) => factors[row].loss(eta),
                    _ => self.prior_weight(row) * self.family.loss(self.data.y[row], eta),
                };
                Row { loss, score, weight }
            },
        )
    }

    /// Whether a factor is so cheap that every step gets its own.
    fn is_eager(&self) -> bool {
        self.system.solver.work() < 10.0 * self.matrix.work() as f64 + 1e6
    }

    fn is_quadratic(&self) -> bool {
        self.family.is_linear() || matches!(self.weighting, Weighting::Pseudo(_))
    }

    /// To be called after each change of the family, the weighting or the coefficients.
    pub fn reweigh(&mut self) -> Result<()> {
        self.evidence = self.weigh(&self.coefficients, self.is_eager() || self.is_quadratic())?;
        Ok(())
    }

    /// Adds the information to the evidence, if it lacks that.
    pub fn inform(&mut self) -> Result<()> {
        if self.evidence.information.is_empty() {
            self.evidence = self.weigh(&self.coefficients, true)?;
        }
        Ok(())
    }

    /// False if the posterior precision is not positive definite.
    pub fn refactor(&mut self) -> Result<bool> {
        self.inform()?;
        self.factored = self.system.factor(&self.evidence.information)?;
        Ok(self.factored)
    }

    /// Away from the mode, the observed information can fail where the expected one does not.
    fn refactor_for_a_step(&mut self) -> Result<bool> {
        if !matches!(self.weighting, Weighting::Observed) || self.family.is_canonical() {
            return Ok(false);
        }
        self.weighting = Weighting::Expected;
        let information = self.weigh(&self.coefficients, true)?.information;
        self.weighting = Weighting::Observed;
        self.factored = self.system.factor(&information)?;
        Ok(self.factored)
    }

    /// The penalty of some coefficients, with the linear term of `fixed_score`, and minus half its gradient.
    fn penalise(&self, coefficients: &[f64]) -> (f64, Vec<f64>) {
        let (mut pull, fixed) = (self.priors.times(coefficients), self.matrix.fixed());
        let penalty =
            dot(&pull, coefficients) - 2.0 * dot(&self.fixed_score, &coefficients[fixed.clone()]);
        pull.iter_mut().for_each(|value| *value = -*value);
        axpy(&mut pull[fixed], 1.0, &self.fixed_score);
        (penalty, pull)
    }

    /// Newton's step, and the decrease of the penalised deviance that it promises.
    pub fn step(&self) -> Result<(Vec<f64>, f64)> {
        self.step_with(&self.penalise(&self.coefficients).1, true)
    }

    fn step_with(&self, pull: &[f64], exactly: bool) -> Result<(Vec<f64>, f64)> {
        let (solver, gradient) = (&self.system.solver, moved(&self.evidence.score, 1.0, pull));
        let step = if exactly { solver.solve(&gradient)? } else { solver.solve_roughly(&gradient) };
        let gain = dot(&step, &gradient);
        Ok((step, gain))
    }

    /// Frees the information where a pass finds it again at little cost.
    pub fn forget_information(&mut self) {
        if !self.is_eager() && !self.family.is_linear() {
            self.evidence.information = Vec::new();
        }
    }

    /// Takes a whole step, for a likelihood that is quadratic.
    fn solve_quadratic(&mut self) -> Result<bool> {
        if !self.refactor()? {
            return Ok(false);
        }
        self.take_step(&self.step()?.0)?;
        Ok(true)
    }

    /// For a likelihood that is quadratic, whose information stays as it is.
    pub fn take_step(&mut self, step: &[f64]) -> Result<()> {
        self.coefficients = moved(&self.coefficients, 1.0, step);
        let information = std::mem::take(&mut self.evidence.information);
        self.evidence = Evidence { information, ..self.weigh(&self.coefficients, false)? };
        self.iterations += 1;
        Ok(())
    }

    /// Moves to the mode, where it leaves the factor up to date, and says whether it was reached.
    /// `None` if the posterior precision is singular. A costly factor is kept while its steps
    /// converge fast.
    pub fn converge(&mut self) -> Result<Option<bool>> {
        self.descend(false)
    }

    /// Moves so near the mode that its weights can rank other parameters, or start propagation.
    /// That saves a costly factor. False if the posterior precision is singular.
    pub fn approach(&mut self) -> Result<bool> {
        Ok(self.descend(!self.is_eager())?.is_some())
    }

    /// Halves a `step` until it gives some of what it `promised`, and takes it. Returns its length,
    /// or zero if that would be less than the `shortest`. `penalised` follows the coefficients.
    fn go_along(
        &mut self,
        step: &[f64],
        promised: f64,
        shortest: f64,
        penalised: &mut (f64, Vec<f64>),
    ) -> Result<f64> {
        let (loss, penalty, mut length) = (self.evidence.loss, penalised.0, 1.0);
        let slack = 1e-11 * (loss.abs() + penalty.abs() + self.unit * self.data.count as f64);
        while length >= shortest {
            let trial = moved(&self.coefficients, length, step);
            let (evidence, there) =
                rayon::join(|| self.weigh(&trial, self.is_eager()), || self.penalise(&trial));
            let evidence = evidence?;
            // Scoring can overshoot under a link that is not canonical: ask for a real decrease.
            let is_lower =
                evidence.loss + there.0 <= loss + penalty - 0.1 * length * promised + slack;
            if is_lower || promised / self.unit < 1e-6 {
                (self.coefficients, self.evidence, *penalised) = (trial, evidence, there);
                return Ok(length);
            }
            length /= 2.0;
        }
        Ok(0.0)
    }

    /// Steps to the mode. If `roughly`, it stops once a whole step hardly moves the weights.
    fn descend(&mut self, roughly: bool) -> Result<Option<bool>> {
        if self.is_quadratic() {
            return Ok(self.solve_quadratic()?.then_some(true));
        }
        let (eager, mut last_gain) = (self.is_eager(), f64::INFINITY);
        let mut penalised = self.penalise(&self.coefficients);
        let (mut renew, mut was_small) = (eager || !self.factored, false);
        for iteration in 0..200 {
            let fresh = renew && self.refactor()?;
            if renew && !fresh && !self.refactor_for_a_step()? {
                return Ok(None);
            }
            // A factor that is out of date deserves no exact solve, and nor does a last check.
            let (step, promised) = self.step_with(&penalised.1, renew && !was_small)?;
            let gain = promised / self.unit;
            // A small gain that has stopped shrinking is rounding.
            let small =
                gain < if eager { 1e-13 } else { 1e-10 } || (gain < 1e-7 && gain > 0.9 * last_gain);
            was_small = small;
            if small && renew {
                return Ok(fresh.then_some(true));
            }
            if !renew && (small || gain > 0.1 * last_gain) {
                (renew, last_gain) = (true, f64::INFINITY);
                continue;
            }
            self.iterations += 1;
            // A factor that is out of date and overshoots is better renewed.
            let shortest = if renew { 1e-9 } else { 1.0 };
            let before = roughly.then(|| self.evidence.predictor.clone());
            let length = self.go_along(&step, promised, shortest, &mut penalised)?;
            if renew && length == 0.0 {
                return Ok(fresh.then_some(false));
            }
            if length == 1.0
                && before.is_some_and(|before| is_near(&before, &self.evidence.predictor))
            {
                return Ok(Some(false));
            }
            (renew, last_gain) = (eager || length < 1.0 || iteration > 100, gain);
        }
        Ok(self.refactor()?.then_some(false))
    }
}
