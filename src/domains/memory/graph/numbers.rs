//! A state's numeric domain together with its [`Contents`].
//!
//! A key or a variable has one name in both. So each operation that overwrites, copies or renames a
//! dimension is given again here, to do the same to the contents, and no transformer can forget to.

use std::ops::{Deref, DerefMut};

use super::contents::Contents;
use super::quantity::{Dimension, Form};
use crate::domains::numeric::Product;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Numbers {
    product: Product<Dimension>,
    /// `None` if the program has no sequences.
    pub contents: Option<Box<Contents>>,
}

impl Deref for Numbers {
    type Target = Product<Dimension>;

    fn deref(&self) -> &Product<Dimension> {
        &self.product
    }
}

impl DerefMut for Numbers {
    fn deref_mut(&mut self) -> &mut Product<Dimension> {
        &mut self.product
    }
}

impl Numbers {
    pub fn with(contents: Option<Contents>) -> Numbers {
        Numbers { product: Product::default(), contents: contents.map(Box::new) }
    }

    /// Notes that `target` gets the value of `form`, which is a copy if the form is just one holder.
    fn overwrite(&mut self, target: Dimension, form: Option<&Form>) {
        let Some(contents) = self.contents.as_mut().filter(|_| target.is_single()) else { return };
        match form.filter(|form| form.constant == 0).map(|form| &form.terms[..]) {
            Some(&[(source, 1)]) if source.is_single() => {
                contents.assign(target, &[source.into()], None)
            }
            _ => contents.forget(target),
        }
    }

    pub fn define(&mut self, dimension: impl Into<Dimension>, form: &Form) {
        let dimension = dimension.into();
        self.product.define(dimension, form);
        self.overwrite(dimension, Some(form));
    }

    pub fn hold(&mut self, form: &Form) -> Dimension {
        let held = self.product.hold(form);
        self.overwrite(held, Some(form));
        held
    }

    pub fn hold_count(&mut self, form: &Form) -> Dimension {
        let held = self.product.hold_count(form);
        self.overwrite(held, Some(form));
        held
    }

    pub fn assign(&mut self, target: impl Into<Dimension>, form: Option<&Form>) {
        let target = target.into();
        self.product.assign(target, form);
        self.overwrite(target, form);
    }

    pub fn assign_count(&mut self, target: impl Into<Dimension>, form: Option<&Form>) {
        let target = target.into();
        self.product.assign_count(target, form);
        self.overwrite(target, form);
    }

    pub fn rename(&mut self, name: impl Fn(Dimension) -> Option<Dimension>) {
        self.contents.iter_mut().for_each(|contents| contents.rename(&name));
        self.product.rename(name);
    }

    pub fn within(&self, other: &Numbers) -> bool {
        self.product.within(&other.product)
            && self
                .contents
                .as_ref()
                .zip(other.contents.as_ref())
                .is_none_or(|(own, other)| own.within(other))
    }

    pub fn join(&mut self, other: &Numbers, thresholds: Option<&[i64]>) {
        self.product.join(&other.product, thresholds);
        self.contents.iter_mut().zip(&other.contents).for_each(|(own, other)| own.join(other));
    }

    /// The cases in which both hold.
    pub fn met(mut self, other: &Numbers) -> Vec<Numbers> {
        match (self.product.meet(&other.product), self.contents.take().zip(other.contents.as_ref()))
        {
            (Err(_), _) => Vec::new(),
            (Ok(()), None) => vec![self],
            (Ok(()), Some((own, other))) => own
                .met(other)
                .into_iter()
                .map(|case| Numbers { contents: Some(Box::new(case)), ..self.clone() })
                .collect(),
        }
    }
}
