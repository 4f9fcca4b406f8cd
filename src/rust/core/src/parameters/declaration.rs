//! What a term or a family says about each of its parameters.

/// The name of a term's variance, where it has just one.
pub const VARIANCE: &str = "variance";

const USUAL_VALLEY_WIDTH: f64 = 0.25;

/// From a parameter's value to the axis on which it is searched.
///
/// Derivatives in a parameter are taken on this scale, but without the shift of a logarithm.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Transform {
    Identity,
    /// As it is, but an owner's angles together are those of a `rotation`. Steps and derivatives
    /// turn that rotation's own columns, and so do not simply add to the angles.
    Angle,
    /// log(value + `shift`). The shift lets a few steps reach a value of all but zero.
    Log {
        shift: f64,
    },
    /// The log odds of the value's place between two limits.
    Logit {
        from: f64,
        to: f64,
    },
}

/// What it says when an estimate lies on a bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    /// The bound stands for zero, which is a proper estimate. A term is absent when all such
    /// parameters of it are zero.
    Zero,
    /// The search stops here, where the model has degenerated.
    Limit,
}

#[derive(Debug, Clone, Copy)]
pub struct Bound {
    pub value: f64,
    pub meaning: Meaning,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Lower,
    Upper,
}

#[derive(Debug, Clone)]
pub struct Parameter {
    pub name: String,
    pub transform: Transform,
    pub lower: Bound,
    pub upper: Bound,
    pub start: f64,
    /// The least and the most that is plausible before the data are seen. Only a parameter that
    /// is searched by its logarithm has such limits.
    pub plausible: (f64, f64),
    /// Where a model's scale is profiled out, its variances are relative to that.
    pub is_variance: bool,
    /// How much random variance a unit of this parameter gives the predictor of an average row.
    pub row_variance: f64,
    /// Below this, the deviance follows the value itself, and steps in its logarithm would creep.
    /// So a search steps in log(value + linear_below).
    pub linear_below: f64,
    /// Two optima that lie closer than this on the parameter's axis are taken for the same.
    pub valley_width: f64,
    /// Whether the likelihood has many valleys along it, all of which an interval must span.
    pub is_rugged: bool,
}

impl Transform {
    pub const LOG: Self = Self::Log { shift: 0.0 };

    pub fn to_axis(self, value: f64) -> f64 {
        match self {
            Self::Identity | Self::Angle => value,
            Self::Log { shift } => (value + shift).ln(),
            Self::Logit { from, to } => ((value - from) / (to - value)).ln(),
        }
    }

    pub fn to_value(self, at: f64) -> f64 {
        match self {
            Self::Identity | Self::Angle => at,
            Self::Log { shift } => at.exp() - shift,
            Self::Logit { from, to } => to - (to - from) / (1.0 + at.exp()),
        }
    }

    /// The derivative of the value along the axis.
    pub fn slope(self, value: f64) -> f64 {
        match self {
            Self::Identity | Self::Angle => 1.0,
            Self::Log { shift } => value + shift,
            Self::Logit { from, to } => (value - from) * (to - value) / (to - from),
        }
    }

    /// The scale on which derivatives are taken.
    pub fn unshifted(self) -> Self {
        match self {
            Self::Log { .. } => Self::LOG,
            other => other,
        }
    }

    /// The factor that turns a derivative into one along the axis.
    pub fn chain(self, value: f64) -> f64 {
        self.slope(value) / self.unshifted().slope(value)
    }
}

impl Parameter {
    /// A parameter between two limits.
    pub fn new(name: &str, transform: Transform, (least, most): (f64, f64), start: f64) -> Self {
        Self {
            name: name.into(),
            transform,
            lower: Bound { value: least, meaning: Meaning::Limit },
            upper: Bound { value: most, meaning: Meaning::Limit },
            start,
            plausible: (f64::NEG_INFINITY, f64::INFINITY),
            is_variance: false,
            row_variance: 0.0,
            linear_below: 0.0,
            valley_width: USUAL_VALLEY_WIDTH,
            is_rugged: false,
        }
    }

    /// A variance, whose lower bound stands for zero.
    pub fn variance(name: &str, shift: f64, (least, most): (f64, f64), start: f64) -> Self {
        Self {
            lower: Bound { value: least, meaning: Meaning::Zero },
            is_variance: true,
            ..Self::new(name, Transform::Log { shift }, (least, most), start)
        }
    }

    pub fn bound(&self, end: End) -> Bound {
        match end {
            End::Lower => self.lower,
            End::Upper => self.upper,
        }
    }

    /// The place of a bound on the axis.
    pub fn axis_end(&self, end: End) -> f64 {
        self.transform.to_axis(self.bound(end).value)
    }

    /// The place on the axis that is nearest to `value`.
    pub fn locate(&self, value: f64) -> f64 {
        self.transform.to_axis(value.max(self.lower.value).min(self.upper.value))
    }

    /// The end of the axis that `at` lies on, if any.
    pub fn end_at(&self, at: f64) -> Option<End> {
        if at <= self.axis_end(End::Lower) {
            Some(End::Lower)
        } else if at >= self.axis_end(End::Upper) {
            Some(End::Upper)
        } else {
            None
        }
    }

    pub fn is_zero_at(&self, at: f64) -> bool {
        self.end_at(at).is_some_and(|end| self.bound(end).meaning == Meaning::Zero)
    }

    /// On an end of the axis, exactly its bound.
    pub fn value_at(&self, at: f64) -> f64 {
        match self.end_at(at) {
            Some(end) => self.bound(end).value,
            None => self.transform.to_value(at).max(self.lower.value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transforms_invert_and_their_slopes_match_differences() {
        let between = Transform::Logit { from: 1.0, to: 2.0 };
        for transform in [Transform::Identity, Transform::Log { shift: 0.2 }, between] {
            let at = transform.to_axis(1.3);
            let rise = transform.to_value(at + 1e-5) - transform.to_value(at - 1e-5);
            assert!((transform.to_value(at) - 1.3).abs() < 1e-14);
            assert!((transform.slope(1.3) - rise / 2e-5).abs() < 1e-9);
        }
    }

    #[test]
    fn a_value_beyond_a_bound_lies_exactly_on_it() {
        let variance = Parameter::variance("variance", 0.01, (1e-5, 400.0), 1.0);
        assert!(variance.is_zero_at(variance.locate(0.0)));
        assert_eq!(variance.value_at(variance.locate(1e9)), 400.0);
        assert_eq!(variance.end_at(variance.locate(1.0)), None);
    }
}
