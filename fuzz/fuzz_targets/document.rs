//! Any text compiles or is refused, and what is printed from a document is a document.

#![no_main]

use gqlcache_engine::{Document, Error, Source};
use libfuzzer_sys::fuzz_target;

fuzz_target!(|text: &str| {
    for source in [Source::Operation(text, None), Source::Fragment(text, None)] {
        let Ok(document) = Document::compile(source) else { continue };
        if let Some(again) = recompile(document.text()) {
            assert_eq!(again.text(), document.text());
            assert_eq!((again.kind(), again.name()), (document.kind(), document.name()));
        }
        if let Some(sent) = document.outgoing().and_then(|outgoing| recompile(&outgoing)) {
            assert_eq!((sent.kind(), sent.name()), (document.kind(), document.name()));
        }
    }
});

/// Returns `None` if an added `__typename` has taken the document over a limit.
fn recompile(text: &str) -> Option<Document> {
    match Document::compile(Source::Operation(text, None)) {
        Ok(document) => Some(document),
        Err(Error::TooLarge(_)) => None,
        Err(error) => panic!("{text:?} does not compile: {error}"),
    }
}
