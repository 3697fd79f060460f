# RMSProp.
name: rmsprop
learning_rate: 1.0e-4
final_learning_rate: 1.0e-6
