//! The gallery is built into the binary, and Cargo would not otherwise notice a change to it.

fn main() {
    println!("cargo::rerun-if-changed=examples");
}
