"""The seats that do not learn.

`opponent` says what they all do. `fixed` plays one policy, `changing` plays the public settings in
`adversaries`, and `actors` has bots and agents. `seating` is the one place that tells them apart.
"""
