# Hall and Watson's (2000) model of 194 parameters, with each ground's own recruitment each year.
defaults: [shark_bay/base]
recruitment_by_area: true  # published, eq. 13
draws: 1  # assumed, like the next: this model is for comparing, and so many parameters sample slowly
retrospective: 0
