"""Records in, distributions out: maximum likelihood, and advice from a fit.

Start at `fits`, which reads a log (`logs`) and hands it to `lifetime`, `repairs` or `modes`, or at
`delay_time.fit`. Each of those states a likelihood. `optimizer` finds its maximum and its profile
intervals, `maximum` holds them and draws from them, and `advice` turns the draws into a policy.
"""
