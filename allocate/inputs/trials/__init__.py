"""Tables of trials and of people, to the frames that estimators take."""
