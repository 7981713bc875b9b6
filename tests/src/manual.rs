//! Cuts the snippets out of a page of the manual, so that tests run them as they are printed.

/// The part of a page under the `## heading`, up to the next such heading.
#[track_caller]
pub fn section<'a>(page: &'a str, heading: &str) -> &'a str {
    let mut sections = page.split("\n## ").skip(1);
    let found = sections.find(|section| section.lines().next() == Some(heading));
    found.unwrap_or_else(|| panic!("the page has no heading {heading:?}"))
}

/// The code blocks in one language, of which there must be at least one. Each ends with a newline.
#[track_caller]
pub fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    let found: Vec<_> = fenced
        .filter_map(|block| block.split_once('\n'))
        // Attributes may follow the language, as in `rust,no_run`.
        .filter(|(label, _)| label.split(',').next() == Some(language))
        .map(|(_, code)| code)
        .collect();
    assert!(!found.is_empty(), "the page has no block of {language}");
    found
}

/// The first code block in one language that holds `text`.
#[track_caller]
pub fn block<'a>(page: &'a str, language: &str, text: &str) -> &'a str {
    let found = blocks(page, language).into_iter().find(|block| block.contains(text));
    found.unwrap_or_else(|| panic!("no block of {language} holds {text:?}"))
}
