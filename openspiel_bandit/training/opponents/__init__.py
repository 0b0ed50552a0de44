"""The seats that do not learn: fixed policies, policies that change, and bots and agents."""
