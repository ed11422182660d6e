//! Runs a function once for each series of choices that it can make.

#[derive(Default)]
pub(super) struct Script {
    /// For each choice so far, the option taken and the number of options.
    choices: Vec<(usize, usize)>,
    made: usize,
}

impl Script {
    pub fn each<Stop>(mut run: impl FnMut(&mut Script) -> Result<(), Stop>) -> Result<(), Stop> {
        let mut script = Script::default();
        loop {
            script.made = 0;
            run(&mut script)?;
            let Some(last) = script.choices.iter().rposition(|(choice, count)| choice + 1 < *count)
            else {
                return Ok(());
            };
            script.choices.truncate(last + 1);
            script.choices[last].0 += 1;
        }
    }

    /// The option that the current series of choices takes, or `None` if there are no options.
    pub fn pick<T>(&mut self, options: impl IntoIterator<Item = T>) -> Option<T> {
        let options = Vec::from_iter(options);
        if self.made == self.choices.len() {
            self.choices.push((0, options.len()));
        }
        self.made += 1;
        options.into_iter().nth(self.choices[self.made - 1].0)
    }

    pub fn truth(&mut self) -> bool {
        self.pick([false, true]) == Some(true)
    }
}
