//! The `console` blocks of the README and the manual.

use crate::{files_in, read, shapeproof};

/// Splits at spaces, except inside single quotes.
fn words(command: &str) -> Vec<&str> {
    let parts = command.split('\'').enumerate();
    parts
        .flat_map(
            |(index, part)| {
                if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() }
            },
        )
        .collect()
}

fn printed(arguments: &[&str], stdin: &str) -> String {
    let finished = shapeproof(arguments, stdin);
    finished.stdout + &finished.stderr
}

fn output(command: &str) -> String {
    match words(command).as_slice() {
        ["cat", files @ ..] => files.iter().map(|file| read(file)).collect(),
        ["shapeproof", arguments @ ..] => printed(arguments, ""),
        ["echo", text, "|", "shapeproof", arguments @ ..] => {
            printed(arguments, &format!("{text}\n"))
        }
        _ => panic!("cannot run {command}"),
    }
}

fn without_times(text: &str) -> Vec<&str> {
    text.trim_end().lines().filter(|line| !line.ends_with(" ms")).collect()
}

#[test]
fn each_block_shows_what_its_commands_print() {
    let mut commands = 0;
    for page in files_in("docs")
        .into_iter()
        .chain(["README.md".to_owned()])
        .filter(|page| page.ends_with(".md"))
    {
        for block in read(&page).split("```console").skip(1) {
            for example in block.split("\n```").next().unwrap().split("\n$ ").skip(1) {
                let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
                assert_eq!(
                    without_times(&output(command)),
                    without_times(shown),
                    "{page}: {command}"
                );
                commands += 1;
            }
        }
    }
    assert!(commands > 0);
}

/// Such a block's first line lists the domains that prove all of its checks.
#[test]
fn each_while_block_separates_the_domains_as_it_says() {
    let page = read("docs/domains.md");
    let blocks: Vec<_> = page
        .split("```while ")
        .skip(1)
        .filter_map(|block| block.split("```").next()?.split_once('\n'))
        .collect();
    assert_eq!(blocks.len(), 4);
    for (listed, program) in blocks {
        let report =
            shapeproof(&["verify", "-", "--domain", "all", "--format", "json"], program).json();
        let proves = |domain: &&str| {
            report["checks"]
                .as_array()
                .unwrap()
                .iter()
                .all(|check| check["domains"][domain] == "proved")
        };
        let proving: Vec<_> =
            ["segments", "graphs", "predicates", "canonical"].into_iter().filter(proves).collect();
        assert_eq!(proving.join(" "), listed, "{program}");
    }
}
