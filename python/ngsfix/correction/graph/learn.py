from ngsfix.correction.method import Job, Learned


def learn(job: Job) -> Learned:
    return Learned.nothing("the graph method is not built yet")
