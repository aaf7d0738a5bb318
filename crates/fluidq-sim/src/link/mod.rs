//! The link: its definition, and the vector engines that are tested against that.

pub(crate) mod fast;
pub(crate) mod recorder;
pub(crate) mod reference;
