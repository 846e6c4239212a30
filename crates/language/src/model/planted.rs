//! Faults that tests plant in the reductions, to show that they would notice one. No command, flag or public item sets one.

use super::Model;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plant {
    /// Views take a step without the partner, sender, winner or proposer that is out of sight.
    MissingWitness,
    /// Views ignore a step out of sight that writes a shared variable.
    UnseenWriter,
    /// Views take a `forall` to hold once it holds in sight.
    DecidedForall,
    /// A search that keeps few copies of a message is taken to cover any number.
    SaturatedCopies,
    /// Explicit search reorders the processes, and leaves the ids that name them as they are.
    UnrenamedIds,
    /// A cube takes the process that an `exists` asks for to be one that it already names.
    NamedWitness,
    /// A cube takes each message in flight to have been sent before the last step.
    OldMessages,
    /// Two quorums are taken to meet as soon as they have as many members together as there are processes.
    FalseIntersection,
    /// Two processes are compared only where both have the landmark's key.
    SameBallot,
    /// Flows take no move without a guard to come before the first use of a guard.
    UnguardedFlow,
    /// Data independence is used although copies are bounded.
    MergedCopies,
    /// A cube gives a variable its plain start in a role that lacks it, even where that is below its domain.
    LackedInCubes,
    /// Explicit search does the same, and packs the value into a cell that is too narrow for it.
    LackedInCells,
    /// Views take a factor that is no literal to be negative.
    NegativeFactor,
    /// Counting reads a comparison of two quantifiers as one of two counts.
    QuantifierAsCount,
    /// A cube lets a test of tallies go one way throughout a step, even if what it reads has changed.
    StaleOracle,
    /// Flattening writes the fields of a record one after the other, although the later ones read the earlier.
    SequentialFields,
    /// The search of rich models remembers a handler's result although it reads other processes.
    StaleResults,
    /// That search renames processes although the model has put them in order.
    RenamedOrder,
    /// It drops a message for being behind a variable that can fall again.
    FallingClock,
    /// A step counts as quiet although others can see what it changes.
    SeenQuietStep,
    /// A send counts as free although it uses up the message that sets it off.
    CostlySend,
    /// One state covers another although a property reads the messages that it has in addition.
    SeenMessages,
    /// The search for fair cycles takes a weakly fair duty for a strongly fair one.
    StrongForWeak,
    /// It takes the repeat of a plain message to be owed like its first delivery.
    RepeatIsOwed,
    /// The reduction of liveness to safety takes every run to leave each loop of locations in the end.
    NoBackEdges,
    /// It takes a fair step that changes nothing to be impossible.
    NoIdleSteps,
    /// The theory of lemmas takes a send to several processes to post nothing.
    ForgottenSend,
    /// It takes two sets to meet as soon as they have as many members together as there are processes.
    MeetingHalves,
    /// A lemma that a step breaks still serves to prove others.
    BrokenHypothesis,
    /// Two lemmas are each proved from the other, with no look at the steps.
    CircularImplication,
    /// Small instances show no step that breaks a lemma. That must lose proofs only, and leaves the theory alone to stop false ones.
    BlindInstances,
}

impl Model {
    pub fn has_planted(&self, fault: Plant) -> bool {
        self.planted == Some(fault)
    }
}
