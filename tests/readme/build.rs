//! Takes the Rust app out of the README, and has it read its server's address from `API_URL`.

use std::path::Path;
use std::{env, fs};

const README: &str = "../../README.md";
const ADDRESS: &str = "\"https://api.example.com/graphql\"";

fn main() {
    println!("cargo::rerun-if-changed={README}");
    let readme = fs::read_to_string(README).expect("the README");
    let app = readme.split("```").find_map(|block| block.strip_prefix("rust"));
    let app = app.filter(|app| app.contains(ADDRESS)).expect("a Rust app with a server's address");
    let app = app.replace(ADDRESS, "std::env::var(\"API_URL\").unwrap().as_str()");
    let out = env::var_os("OUT_DIR").expect("cargo's folder for this script");
    fs::write(Path::new(&out).join("app.rs"), app).expect("writing the app");
}
