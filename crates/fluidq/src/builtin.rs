//! The scenarios that come with the program.

use fluidq_model::closest;

/// Each name, with the text of its file.
pub(crate) const ALL: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/builtin.rs"));

pub(crate) fn text(name: &str) -> Option<&'static str> {
    ALL.iter().find(|(known, _)| *known == name).map(|&(_, text)| text)
}

/// Help for a name that is not built in.
pub(crate) fn suggest(name: &str) -> String {
    let near = closest(name, &ALL.iter().map(|&(name, _)| name).collect::<Vec<_>>());
    let guess = near.map_or(String::new(), |near| format!("did you mean `{near}`? "));
    format!("{guess}`fluidq example` lists the built-in scenarios")
}
