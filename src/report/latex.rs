//! Escapes text for LaTeX.

/// Escapes text for the typewriter font, which has each ASCII sign at its own code.
pub(super) fn escaped(text: &str) -> String {
    let each = text.chars().map(|c| match c {
        '\\' | '{' | '}' | '_' | '^' | '~' | '#' | '$' | '%' | '&' | '`' | '"' => {
            format!("\\symbol{{{}}}", u32::from(c))
        }
        '−' | '–' => "{-}".to_owned(),
        // These would join in ligatures.
        '-' | '<' | '>' | ',' | '!' | '?' => format!("{{{c}}}"),
        ' '..='~' | 'À'..='Ï' | 'Ñ'..='Ö' | 'Ø'..='Ý' | 'ß'..='ï' | 'ñ'..='ö' | 'ø'..='ý' => {
            c.to_string()
        }
        // pdfLaTeX stops at any other character.
        _ => match MATHEMATICAL.iter().find(|&&(sign, _)| sign == c) {
            Some((_, command)) => format!("\\ensuremath{{\\{command}}}"),
            None => format!("[U+{:04X}]", u32::from(c)),
        },
    });
    each.collect()
}

const MATHEMATICAL: [(char, &str); 19] = [
    ('∪', "cup"),
    ('∩', "cap"),
    ('∈', "in"),
    ('⊆', "subseteq"),
    ('⊤', "top"),
    ('⊥', "bot"),
    ('α', "alpha"),
    ('λ', "lambda"),
    ('≠', "neq"),
    ('≤', "leq"),
    ('≥', "geq"),
    ('∧', "wedge"),
    ('∨', "vee"),
    ('¬', "neg"),
    ('·', "cdot"),
    ('×', "times"),
    ('→', "to"),
    ('←', "gets"),
    ('⇒', "Rightarrow"),
];
