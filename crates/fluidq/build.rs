//! Embeds the scenarios in `configs/`, so that the installed binary needs no files.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    // In the checkout `configs` is a link to the workspace's folder, and `cargo package` copies what
    // it points to. Where links are not supported, the folder is looked for directly.
    let folder = ["configs", "../../configs"].map(Path::new).into_iter().find(|path| path.is_dir());
    let folder = folder.ok_or("the folder of built-in scenarios is missing")?.canonicalize()?;
    println!("cargo::rerun-if-changed={}", folder.display());
    let mut paths =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "toml"));
    paths.sort_by_key(|path| path.with_extension(""));
    let mut list = String::new();
    for path in paths {
        writeln!(list, "({:?}, {:?}),", path.file_stem().unwrap_or_default(), fs::read_to_string(&path)?)?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("builtin.rs"), format!("&[{list}]"))?)
}
